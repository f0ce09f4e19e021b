"""The web page. It works without JavaScript; small scripts add progress, early checks and the search for terms."""

from fastapi import APIRouter

from converter.service.pages import decide, jobs, subjects

router = APIRouter(include_in_schema=False)
for _part in (jobs, decide, subjects):
    router.include_router(_part.router)
