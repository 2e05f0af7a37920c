"""A synthetic RAMAS file with two populations and two stages."""

POPULATIONS = (
    "North,0.0,0.0,40,BH,1.2,60,0.0,0.0,NORTH.KCH,0.0,1.0,0.1,TRUE,1,1.0,1.0,0.0,1.0,0.0,1,0.0,0,0,1,1,1,",
    "South,3.0,4.0,20,CE,1.2,30,2.0,5.0,,0.0,0.5,0.2,TRUE,1, 9.0E-0001,1.0,0.0,1.0,0.0,1,0.0,0,0,1,1,1,",
)
LINES = [
    *("Metapopulation input file (5.1) map=\xff", "Synthetic newts", "", "", "", "", "200", "4", "TRUE", "2 FALSE"),
    *("Drought", "0.9", "Local", "Abundances", "not spread", "0.0000", "0.0,0.0,0.0,0.0"),
    *("", "", "Local", "", "not spread", "0.0000", "0.0,0.0,0.0,0.0"),
    *("False,Zero", "fecundities", "Lognormal,0", "0.000000", "count in total", "2 (F and S correlated)", "No"),
    *("SelectedStages", "Yes", "EX", "", "1", "years", "OnlyFemale", "1", "Monogamous", "2.0", "2.0", "0.0000", "0"),
    *POPULATIONS,
    *(
        "Migration",
        "FALSE",
        "0.5,2.0,1.0,10.0",
        " 0, 0.02,",
        " 0.3, 0,",
        "Correlation",
        "FALSE",
        "1.0,9.0,1.0",
        " 1,",
        " 0.4, 1,",
    ),
    *("1 type(s) of stage matrix", "default", "0.5", "1.0", "0", "0.0 1.1 ", "0.4 0.7 "),
    *("1 type(s) of st.dev. matrix", "default", "0.0 0.3 ", "0.1 0.05 ", "Constraints Matrix", "0.0 0.0 ", "1.0 1.0 "),
    *("1.0 0.5 ", "1.0 1.0 ", "1.0 1.0 ", "0.2 0.9 ", "1.0 1.0 ", "1.0 1.0 ", "1.0 1.0 ", "25 15 ", "12 8 "),
    *("eft", "1.0", "FALSE", "FALSE", "0.0", "adult", "1.0", "FALSE", "TRUE", "1.0"),
    *("1 (pop mgmnt)", "1 2 1 2 2 4 2 1 0 3 0.0000 2 2 0 0 0 0 0.0000 0 0 0 0", "1.0E+0001", "0.0", "1"),
]
RESULTS = [
    *("Simulation results 1/1/2020 00:00:00", "3 replications", "Mean StDev Min Max", "Pop. ALL"),
    *("61 5 55 66", "62 6 50 70", "63 7 50 70", "64 8 9 80", "Pop. 1", "Occupancy"),
    *("Min.  Max.  Ter.", "9 66 9", "50 70 60", "55 80 80"),
]
CAPACITIES = "60\n55.5\n50\n50\n"


def mp(changes=None, results=True):
    """The file's bytes. `changes` gives new lines by number, or new fields by (population, field), all from 1."""
    lines = [*LINES, *RESULTS * results, "-End of file-", ""]
    for place, text in (changes or {}).items():
        if isinstance(place, tuple):
            fields = lines[43 + place[0]].split(",")
            fields[place[1] - 1] = text
            place, text = 44 + place[0], ",".join(fields)
        lines[place - 1] = text
    return "\r\n".join(lines).encode("latin-1")


ACTION = LINES.index("1 (pop mgmnt)") + 2
INITIAL = LINES.index("25 15 ") + 1
