"""Microsoft's server always says requiresAccessToken false, and lists files in the operator's own storage
(GetExportRequestHandler.cs:77). Search works, and `route` is left at auto, so the pull must be whole."""

from tests.cases.run_quirks import Answer, MockServer, judge


def quirk(method, path, query):
    return Answer(403, b"<Error/>") if path.startswith("files/") else None


with MockServer(quirk, offers_export=True) as server:
    judge(server, "", must_be_whole=True)
