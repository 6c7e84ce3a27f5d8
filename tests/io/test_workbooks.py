"""Sheets, merged cells, formulas and errors."""

import io
import zipfile

import openpyxl
import pytest

import kq

EDGES = [["source", "target"], ["a", "b"], ["b", "c"]]
PAYMENTS = [["payer", "payee", "amount"], ["a", "b", 1], ["b", "c", 2]]
NODES = [["Id", "Label"], ["a", "Ann"], ["b", "Bob"], ["c", "Cy"], ["d", "Di"]]


@pytest.fixture
def book(write):
    def book(merged=(), edit=lambda xml: xml, **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        saved, edited = io.BytesIO(), io.BytesIO()
        workbook.save(saved)
        with zipfile.ZipFile(saved) as before, zipfile.ZipFile(edited, "w") as after:
            for name in before.namelist():
                after.writestr(name, edit(before.read(name).decode().replace("<v></v>", "<v />")))
        write(edited.getvalue(), "w.xlsx")

    return book


def edges(ask, options="", columns="source, target"):
    return ask(f"LOAD GRAPH g FROM 'w.xlsx' {options}; SELECT {columns} FROM g.edges")


@pytest.mark.parametrize(
    "sheets",
    [
        {"People": NODES, "Sheet2": PAYMENTS},
        {"Sheet1": [["Exported from the ledger"], ["Checked in March"]], "Sheet2": PAYMENTS},
        {"Notes": [["author", "ann"], ["year", 2024]], "Sheet2": PAYMENTS},
        {"Totals": [["month", "sum"], ["May", 3]], "Sheet2": EDGES},
        {"Totals": [["from", "to"], [1, 3]], "Links": PAYMENTS},
    ],
)
def test_the_only_sheet_that_could_hold_edges_is_read(ask, book, sheets):
    book(**sheets)
    assert edges(ask) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("first", [EDGES, PAYMENTS])
@pytest.mark.parametrize("kind", ["GRAPH", "TABLE"])
def test_several_sheets_of_edges_stop(ask, book, first, kind):
    book(March=first, April=[first[0], ["x", "y", 1][: len(first[0])]])
    with pytest.raises(kq.Error, match=r"SHEET 'March'.*SHEET 'April'"):
        ask(f"LOAD {kind} g FROM 'w.xlsx'")
    assert edges(ask, "SHEET 'April'") == [("x", "y")]


@pytest.mark.parametrize("options", ["", "VERTICES 'w.xlsx'", "SHEET 'Edges' VERTICES 'w.xlsx'"])
def test_a_sheet_of_nodes_gives_the_vertices(ask, book, options):
    book(Nodes=NODES, Edges=EDGES)
    found = ask(f"LOAD GRAPH g FROM 'w.xlsx' {options}; FROM g.vertices ORDER BY id")
    assert found == list(map(tuple, NODES[1:]))


def test_a_merged_cell_counts_in_each_row_and_a_title_once(ask, book):
    rows = [["Survey"], [], ["source", "target", "weight"], ["a", "b", 2], [None, "c"], ["b", "c", 3]]
    book(["A1:C2", "A4:A5", "C4:C5"], E=rows)
    assert edges(ask, columns="*") == [("a", "b", 2), ("a", "c", 2), ("b", "c", 3)]


@pytest.mark.parametrize("saved", ["<v />", "<v>0</v>"])
def test_a_formula_that_was_never_calculated(ask, book, saved):
    book(edit=lambda xml: xml.replace("<v />", saved), E=[["source", "target", "weight"], ["a", "b", "=2*3"]])
    with pytest.raises(kq.Error, match="formula in C2"):
        edges(ask)


@pytest.mark.parametrize(
    ("saved", "value"), [("><f>X</f><v>6</v>", 6), ("><f>X</f><v>0</v>", 0), (' t="str"><f>X</f><v/>', None)]
)
def test_a_calculated_formula_gives_its_value(ask, book, saved, value):
    def edit(xml):
        return xml.replace("><f>X</f><v />", saved).replace('fullCalcOnLoad="1"', "")

    book(edit=edit, E=[["source", "target", "n"], ["a", "b", "=X"], ["b", "c", 1]])
    assert edges(ask, columns="n") == [(value,), (1,)]


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#SPILL!"])
def test_an_error_is_no_id_and_no_attribute(ask, book, error):
    book(E=[["source", "target", "n"], ["a", "b", error], ["b", error, 1], ["b", "c", 10]])
    with pytest.raises(kq.Error, match=f"line 3.*{error}"):
        edges(ask)
    assert edges(ask, "SKIP ERRORS", "*") == [("a", "b", None), ("b", "c", 10)]


def test_an_error_in_an_edges_own_id_loses_no_edge(ask, book):
    book(E=[["source", "target", "id"], ["a", "b", "#REF!"], ["b", "c", 2]])
    assert edges(ask, columns="*") == [("a", "b", None), ("b", "c", 2)]


def test_ids_that_the_spreadsheet_rounded(ask, book):
    book(E=[["source", "target"], [4111111111111110, 7]])
    with pytest.raises(kq.Error, match=r"(?s)4111111111111110.*IDS TEXT"):
        edges(ask)
    assert edges(ask, "IDS TEXT") == [("4111111111111110", "7")]


@pytest.mark.parametrize("options", ["", "DECIMAL ','"])
def test_numbers_beside_decimal_commas(ask, book, options):
    book(E=[["source", "target", "weight"], ["a", "b", "1,5"], ["b", "c", 1.125]])
    assert edges(ask, options, "weight") == [(1.5,), (1.125,)]
