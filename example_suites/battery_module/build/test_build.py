"""Build a module of four graded cells. The station asks for each cell's scan.

Run: pytest example_suites/battery_module/build --unimeter-simulate --unimeter-dut M0001
"""


def test_cells(unimeter):
    cells = [unimeter.component("cell", pattern=r"C\d{6}", part="CELL-21700") for _ in range(4)]
    assert len({cell.bin for cell in cells}) == 1, "the cells are of different grades"
