"""Route of the page that looks up a subject, and shows the family's tree, its rows and each row's source."""

from fastapi import APIRouter, Request, Response

from converter.errors import ConversionError
from converter.package.traced_rows import PackageRows, TracedRow
from converter.report.trees.drawing import draw
from converter.sdtm.family_trees import FamilyTrees
from converter.service.pages.decide import saved_part
from converter.service.pages.rendering import page
from converter.service.problems import HttpError
from converter.service.views import OwnJob, TheStore, view

router = APIRouter()
_LISTED, _ROWS = 100, 200


@router.get("/ui/jobs/{id}/subjects")
def look_up(request: Request, job: OwnJob, store: TheStore, find: str = "", condition: str | None = None) -> Response:
    families, words = saved_part(job, store, FamilyTrees), find.strip().casefold()
    found = (
        [find]
        if find in families.relatives
        else [
            subject
            for subject, relatives in families.relatives.items()
            if words in subject.casefold() or any(words == one.casefold() for one in relatives)
        ]
    )
    if len(found) != 1:
        listed = {subject: len(families.relatives[subject]) for subject in sorted(found)[:_LISTED]}
        return page(request, "subjects", job=view(job, store), find=find, listed=listed, total=len(found))
    (subject,) = found
    people = {subject: ["Subject"]} | families.relatives[subject]
    rows: dict[str, dict[str, list[TracedRow]]] = {person: {} for person in people}
    try:
        package = PackageRows(store.package_of(job), people)
        for name in sorted(package.names, key=lambda name: (not name.endswith("DM"), name)):
            for row in package.rows(name):
                rows[row.key.person].setdefault(name, []).append(row)
    except ConversionError:  # Its message has a path of the server's.
        raise HttpError(409, "A file of this job's package is missing or damaged. Run the job again.") from None
    tree = draw(subject, families, condition)
    return page(request, "subject", job=view(job, store), drawn=tree, people=people, rows=rows, most_rows=_ROWS)
