"""Exports of the Society of Actuaries' library, filled with made-up numbers."""

import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.once]
NAME = "Example Lives - Female"


def rows_of(tables, content):
    rows = [["Table Name:", NAME], ["Table Identity:", 1], ["Content Type:", content]]
    rows.append(["Comments:", "Of 12 offices, 3 with 1 200 lives, " * 20])
    for number, (description, frame) in enumerate(tables.items(), 1):
        rows += [[], ["Table # ", number], ["Table Description:", description]]
        rows += [["Scaling Factor:", 0], [], ["Row\\Column", *frame.columns]]
        rows += [[age, *values] for age, values in frame.iterrows()]
    return rows


def xml_of(tables, content):
    def axis(values):
        return "".join(f'<Y t="{key}">{value}</Y>' for key, value in values.items())

    text = f"<TableName>{NAME}</TableName><ContentType>{content}</ContentType>"
    text = f"<ContentClassification>{text}</ContentClassification>"
    for description, frame in tables.items():
        values = f"<Axis>{axis(frame.iloc[:, 0])}</Axis>"
        if frame.shape[1] > 1:
            rows = frame.iterrows()
            values = "".join(
                f'<Axis t="{a}"><Axis>{axis(v)}</Axis></Axis>' for a, v in rows
            )
        about = (
            f"<MetaData><TableDescription>{description}</TableDescription></MetaData>"
        )
        text += f"<Table>{about}<Values>{values}</Values></Table>"
    return f'\ufeff<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{text}</XTbML>'


@pytest.fixture(params=["csv", "semicolons", "xlsx", "xml"])
def export(request, write, lines, workbook):
    def export(tables, content="Annuitant Mortality"):
        if request.param == "xml":
            return write(xml_of(tables, content))
        rows = rows_of(tables, content)
        if request.param == "xlsx":
            return workbook({"Sheet1": rows})
        return write(lines(rows, "," if request.param == "csv" else ";"))

    return export


def column(toy, name="qx", **details):
    return toy.table(**details).set_index("Age")[name].to_frame(1)


def test_an_ultimate_table(toy, export, same):
    path = export({NAME: column(toy)})
    same(read_life_table(path, year=2000), toy.deaths(years=[2000]))
    with pytest.raises(ValueError, match="sex of its tables is female"):
        read_life_table(path, year=2000, sex="male")


@pytest.mark.parametrize("period", [1, 25])
def test_a_select_table_gives_its_ultimate_part(toy, export, same, period):
    ultimate = column(toy, ages=range(25, 101))
    select = (0.6 * column(toy))[[1] * period].set_axis(range(1, period + 1), axis=1)
    with pytest.warns(UserWarning, match="select rates were left out.*from age 25"):
        y = read_life_table(export({"Select": select, "Ultimate": ultimate}), year=2000)
    same(y, toy.deaths(years=[2000], ages=range(25, 101)))
    with pytest.raises(ValueError, match="only select rates"):
        read_life_table(export({"Select": select}), year=2000)


def test_age_ranges_are_joined(toy, export, same):
    lx = column(toy, "lx", ages=toy.abridged)
    path = export({"Infants": lx.loc[:1], "Others": lx.loc[5:]}, "Life Table")
    same(read_life_table(path, year=2000), toy.deaths(years=[2000], ages=toy.abridged))


def test_years_across(toy, export, same):
    same(read_life_table(export({NAME: toy.wide("qx").T})), toy.deaths())


def test_groups_of_people_are_populations(toy, export, same):
    path = export({"Retirees": column(toy), "Disabled": column(toy, level=2)})
    y = read_life_table(path, year=2000, population="Disabled")
    same(y, toy.deaths(years=[2000], level=2))


def test_other_decrements_are_refused(toy, export):
    with pytest.raises(ValueError, match="'Projection Scale', so it is no life table"):
        read_life_table(export({NAME: column(toy)}, "Projection Scale"), year=2000)


def test_entities_are_never_followed(toy, read):
    text = xml_of({"&a;": column(toy)}, "Mortality")
    text = text.replace("<XTbML>", '<!DOCTYPE XTbML [<!ENTITY a "b">]><XTbML>')
    with pytest.raises(ValueError, match="DOCTYPE"):
        read(text, year=2000)
    with pytest.raises(ValueError, match="damaged.*XTbML"):
        read(xml_of({NAME: column(toy)}, "Mortality")[:900], year=2000)


def test_an_age_that_is_given_twice_is_refused(toy, export):
    qx = column(toy)
    with pytest.raises(ValueError, match="duplicate qx .* age 70"):
        read_life_table(export({NAME: pd.concat([qx, qx.loc[[70]]])}), year=2000)
