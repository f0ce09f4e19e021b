"""An analysis dataset's variables: those carried from SDTM, then those of mappings/datasets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from converter.sdtm.dataset import Dataset
from converter.sdtm.spec import Layout, Variable, variables_of

IDENTIFIERS = ("STUDYID", "USUBJID", "APID", "RSUBJID", "RDEVID", "SREL")
DEMOGRAPHICS = ("AGE", "AGETXT", "AGEU", "SEX", "RACE", "ETHNIC", "DTHFL", "DTHDTC")


def copied_variables(source: Dataset, names: Iterable[str], required: Iterable[str] = ()) -> list[Variable]:
    """What SDTM expects is there even when empty, and so is what ADaM requires."""
    wanted, cores = set(names), dict.fromkeys(required, "Req")
    return [
        replace(v, role="", origin="Predecessor", source=f"{source.name}.{v.name}", core=cores.get(v.name, v.core))
        for v in source.variables
        if v.name in wanted
    ]


def derived_variables(table: str, prefix: str = "", **numbered: Sequence[str]) -> list[Variable]:
    """`numbered` gives the numbers of each variable with a # in its name, by what stands before the #."""
    variables = []
    for variable in variables_of(table):
        for number in numbered[variable.name.partition("#")[0]] if "#" in variable.name else [""]:
            name, label = variable.name.replace("#", number), variable.label.replace("#", number)
            variables.append(replace(variable, name=name, label=label, source=variable.source.replace("--", prefix)))
    return variables


def analysis_name(source: Dataset) -> str:
    return f"{source.name[:-2]}AD{source.name[-2:]}"


def analysis_layout(
    source: Dataset, kind: str, structure: str, keys: Sequence[str], variables: Iterable[Variable]
) -> Layout:
    prefix, is_associate = source.name[-2:], source.name.startswith("AP")
    name, whose = analysis_name(source), "associated person" if is_associate else "subject"
    label = f"{'Associated Persons ' * is_associate}{prefix} Analysis Dataset"
    person = "APID" if is_associate else "USUBJID"
    return Layout(name, label, "", kind, f"{structure} per {whose}", ("STUDYID", person, *keys), tuple(variables))
