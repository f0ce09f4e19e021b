"""List an analysis dataset's variables: those copied from SDTM, and the derived ones of mappings/datasets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from converter.mapping.metadata import Layout, VariableMetadata, variables_of
from converter.sdtm.dataset import Dataset

IDENTIFIERS = ("STUDYID", "USUBJID", "APID", "RSUBJID", "RDEVID", "SREL")
DEMOGRAPHICS = ("AGE", "AGETXT", "AGEU", "SEX", "RACE", "ETHNIC", "DTHFL", "DTHDTC")


def copied_variables(source: Dataset, names: Iterable[str], required: Iterable[str] = ()) -> list[VariableMetadata]:
    """Return these SDTM variables with the origin Predecessor. Those in `required` are written even when empty."""
    wanted, cores = set(names), dict.fromkeys(required, "Req")
    return [
        replace(v, role="", origin="Predecessor", source=f"{source.name}.{v.name}", core=cores.get(v.name, v.core))
        for v in source.variables
        if v.name in wanted
    ]


def derived_variables(table: str, prefix: str = "", **numbered: Sequence[str]) -> list[VariableMetadata]:
    """Return the variables of one table in mappings/datasets, with `prefix` for "--" in their derivations.

    A name with a #, such as COH#DT, is repeated for each number given for its start, as in COH=["01", "02"].
    """
    variables = []
    for variable in variables_of(table):
        for number in numbered[variable.name.partition("#")[0]] if "#" in variable.name else [""]:
            name, label = variable.name.replace("#", number), variable.label.replace("#", number)
            variables.append(replace(variable, name=name, label=label, source=variable.source.replace("--", prefix)))
    return variables


def analysis_name(source: Dataset) -> str:
    return f"{source.name[:-2]}AD{source.name[-2:]}"


def analysis_layout(
    source: Dataset, kind: str, structure: str, keys: Sequence[str], variables: Iterable[VariableMetadata]
) -> Layout:
    prefix, is_associate = source.name[-2:], source.name.startswith("AP")
    name, whose = analysis_name(source), "associated person" if is_associate else "subject"
    label = f"{'Associated Persons ' * is_associate}{prefix} Analysis Dataset"
    person = "APID" if is_associate else "USUBJID"
    return Layout(name, label, "", kind, f"{structure} per {whose}", ("STUDYID", person, *keys), tuple(variables))
