"""What testing machines export is read to the right curve, or the reader asks."""

from pathlib import Path

import numpy as np
import pytest

from fem_locomotion.io.text.tensile import read_curve
from fem_locomotion.support.errors import InputError


def stress_at(strain):
    """Of a neo-Hookean strip with a shear modulus of 100 kPa."""
    return 1e5 * (1 + strain - (1 + strain) ** -2.0)


# The strip is 33 mm long, 6 mm wide and 2 mm thick.
STRAIN = np.linspace(0, 2, 51)
STRESS, TIME = stress_at(STRAIN), np.arange(51) / 2
MM, N, MPA = 33 * STRAIN, 12e-6 * STRESS, STRESS / 1e6
SIZES = "Length,33,mm\nWidth,6,mm\nThickness,2,mm\n"
RAW = "Extension (mm),Force (N)"
BLUEHILL = "Time,Extension,Load,Tensile strain (Extension),Tensile stress\n(s),(mm),(N),(%),(MPa)"
SHIMADZU = "Name,Thickness,Width,Gauge_Length\nSize Unit:,mm,mm,mm\n1 _ 1,2.0000,6.0000,33.0000\n"
MTS = "Data Acquisition\t\t\tTime:\t16.42\ts\t10/19/2023 3:22:53 PM\nTime\tCh 1 LVDT\tCh 1 Force\ns\tmm\tN"


def export(heading, *columns, between=",", comma=False, form="{:.7g}"):
    rows = "\n".join(between.join(map(form.format, row)) for row in np.transpose(columns))
    return f"{heading}\n{rows.replace('.', ',') if comma else rows}\n"


def read(text, **specimen):
    Path("test.csv").write_text(text)
    return read_curve(Path("test.csv"), specimen)


def raw(sizes):
    return export(f"{sizes}\n{RAW}", MM, N)


RIGHT = {
    "a source in the title": export(SIZES + BLUEHILL, TIME, MM, N, 100 * STRAIN, MPA, form='"{:.7f}"'),
    "two strains": export("Strain (Strain 1),Strain (Extension),Stress\n%,%,MPa", 100 * STRAIN, 150 * STRAIN, MPA),
    "an idle extensometer": export(SIZES + "Strain 1 (%)," + RAW, 0 * MM, MM, N),
    "a line of results": raw(SIZES + "Tensile strain at Maximum Load,2.0,mm/mm\nLoad at 10 mm extension,1,N"),
    "a table of results": raw(SIZES + "Specimen,Load,Elongation\n,N,%\n" + "1,3.4,200\n2,3.5,210\n" * 4),
    "results below": raw(SIZES) + "Total,3\n\nMaximum force,Elongation at break\n70,200\n",
    "a total below": export(SIZES + "Time," + RAW, TIME, MM, N) + "Total,1683,110\n",
    "no first time": export(SIZES + "Time," + RAW, TIME, MM, N).replace("\n0,", "\nNaN,"),
    "no first force": raw(SIZES).replace("\n0,0\n", "\n0,-\n"),
    "a column of words": raw(SIZES).replace(RAW, RAW + ",Load cell").replace("\n0,0\n", "\n0,0,ok\n"),
    "a numbered size": raw("Thickness 1 (mm),2.1\n" + SIZES),
    "a long heading": raw(SIZES + "Remark,none\n" * 300),
    "exponents": raw("Width (mm),6.000E+00\nThickness (m),2e-3\nGauge length (mm),3.300E+01"),
    "overall sizes": raw("Overall length (mm),115\nGrip width (mm),25\nFinal width,5,mm\n" + SIZES),
    "a gauge length": raw("Length,115,mm\nWidth,25,mm\nGage length,3.3,cm\nGauge width,6,mm\nThickness,2,mm"),
    "an extensometer's length": raw("Strain 1 gauge length,25,mm\n" + SIZES),
    "grips": raw("Grip to grip separation at the start position,33,mm\nSpecimen width b0,6,mm\nThickness a0,mm,2"),
    "sizes in words": raw("# Gauge length: 33 mm, width = 6mm thickness 2000 µm"),
    "Shimadzu": export(SHIMADZU + "\n1 _ 1\nTime,Force,Stroke\nsec,N,mm", TIME, N, MM),
    "Zwick": export(
        '"Anfangsmesslänge L0";33,00;"mm"\n"Probendicke a0";2,00;"mm"\n"Probenbreite b0";6,00;"mm"\n'
        '"Traversenweg";"Standardkraft";"Standardweg"\n"mm";"N";"mm"',
        *(2 * MM, N, MM),
        between=";",
        comma=True,
    ),
    "a force that is a stress": export("Dehnung\tStandardkraft\n%\tN/mm²", 100 * STRAIN, MPA, between="\t", comma=True),
    "MTS in blocks": export(SIZES + MTS, TIME[:20], MM[:20], N[:20], between="\t")
    + export("\n" + MTS, TIME[20:], MM[20:], N[20:], between="\t"),
    "inches": export(SIZES + "_Load,_Crosshead\nlbf,in", N / 4.4482216, MM / 25.4),
    "units after commas": export(SIZES + "Force, mN;Position, mm", 1e3 * N, MM + 120, between=";"),
    "units after slashes": export("Elongation/%,Stress/kPa", 100 * STRAIN, STRESS / 1e3),
    "aligned": export("Tensile strain (%)   Tensile stress (MPa)", 100 * STRAIN, MPA, between="   "),
    "a comment as header": export("# stretch stress_MPa", 1 + STRAIN, MPA, between=" "),
    "two specimens": raw(SIZES) + export(SIZES + RAW, 1.2 * MM, 2 * N),
    "unzeroed": export(SIZES + RAW, MM + 2, N),
    "unzeroed below": export(SIZES + RAW, MM - 50, N),
    "an unzeroed strain": export(SIZES + BLUEHILL, TIME, MM + 2, N, (MM + 2) / 0.33, MPA),
    "a late start": export(SIZES + RAW, MM[3:], N[3:]),
}


@pytest.mark.parametrize("name", RIGHT)
def test_each_kind_of_export_gives_the_curve(name):
    curve = read(RIGHT[name])
    assert curve.strain[-1] == pytest.approx(2, rel=1e-5) and len(curve.strain) >= 48 and not curve.doubts
    assert curve.stress == pytest.approx(stress_at(curve.strain), rel=1e-4)


@pytest.mark.parametrize("rows", [30, 2000])
@pytest.mark.parametrize(("start", "slack"), [(0, 0), (0, 0.1), (0, 0.6), (0.06, 0.06), (4, 4.1), (0.1, 0.07)])
def test_the_zero_is_where_the_load_starts(rows, start, slack):
    travel = start + np.linspace(0, 2, rows)
    noise = np.random.default_rng(0).normal(0, 200, rows)
    curve = read(export(SIZES + RAW, 33 * travel, 12e-6 * (stress_at(np.maximum(travel - slack, 0)) + noise)))
    assert curve.strain[-1] == pytest.approx(2 + start - slack, abs=0.03)
    assert np.interp(0.3, curve.strain, curve.stress) == pytest.approx(stress_at(0.3), rel=0.03)
    assert ("No zero offset" in curve.taken[-1]) == (slack == 0)


def test_a_sparse_table_and_a_record_whose_clock_began_earlier_keep_their_zero():
    for strain in ([0, 0.5, 1, 2, 3, 4], [0.1, 0.25, 0.5, 1, 2, 4], [0.5, 1, 1.5, 2, 3, 4]):
        assert read(export("strain,stress (Pa)", strain, stress_at(np.array(strain)))).strain[-1] == 4
    toe = export("Time,strain,stress (Pa)", TIME[1:], STRAIN[1:], stress_at(STRAIN[:-1]))
    assert read(toe).strain[-1] == 2


def test_a_coarse_record_of_a_stiffening_rubber_is_zeroed():
    strain = np.linspace(0, 8, 25)
    curve = read(export("strain (-),stress (Pa)", strain + 0.06, stress_at(strain) * (1 + 0.2 * strain**2)))
    assert curve.strain == pytest.approx(strain[1:])


ASKED = {
    "length open": raw("Overall length (mm),115\nWidth,6,mm\nThickness,2,mm"),
    "length of 33 mm or 65 mm": raw(SIZES + "Grip separation,65,mm"),
    "width open": raw("Length,33,mm\nWidth,6\nThickness,2,mm"),
    "thickness open": raw("Length,33,mm\nWidth,6,mm\nThickness (mm),2,5"),
    "thickness of 2 mm or 2.2 mm": raw(SHIMADZU + "1 _ 2,2.2,6,33\n"),
    "no column of tensile strain or extension among Time, Load, Channel": export("Time,Load,Channel", TIME, N, MM),
    "no column of tensile stress or force": export("Strain,Compressive stress (MPa)", STRAIN, MPA),
    "no known unit for its column Load, only V": export(SIZES + "Extension,Load\nmm,V", MM, N),
    "no known unit for its column Strain": export("Strain (x1000),Stress (MPa)", STRAIN, MPA),
    "no known unit for its column Stress": export("Strain,Stress", STRAIN, STRESS / 10),
    "in MPa and in kPa": export("Strain,Stress (kPa)\n-,MPa", STRAIN, MPA),
    "up to 25 .* per cent": export("Strain,Stress (Pa)", 12.5 * STRAIN, stress_at(STRAIN / 8)),
    "up to 5 .* per cent": export("Strain,Stress (Pa)", 2.5 * STRAIN, stress_at(STRAIN / 40)),
    "length of 0.33 mm": export("Strain,Stress (MPa),Extension (mm)", 100 * STRAIN, MPA, MM),
    'is 0.01 times "Extension"': export(SIZES + BLUEHILL, TIME, MM, N, STRAIN, MPA),
    'is 2 times "Load"': export(SIZES + BLUEHILL, TIME, MM, N, 100 * STRAIN, 2 * MPA),
    "several columns": export(f"{SIZES}{RAW},{RAW}", MM, N, MM, N),
    "line 9: '#REF!'": raw(SIZES).replace("\n3.96,", "\n#REF!,"),
}


@pytest.mark.parametrize("message", ASKED)
def test_it_asks_where_it_is_unsure(message):
    with pytest.raises(InputError, match=f"test.csv.*{message}"):
        read(ASKED[message])


@pytest.mark.parametrize(
    ("doubt", "text"),
    [
        ('is 0.5 times "Extension"', export(SIZES + BLUEHILL, TIME, MM, N, 50 * STRAIN, MPA)),
        ("an area of 0.012 mm²", export(BLUEHILL, TIME, MM, N, 100 * STRAIN, 1e3 * MPA)),
        ("25 kPa at no strain", export(SIZES + RAW, MM, N + 0.3)),
    ],
    ids=["strain", "area", "preload"],
)
def test_what_may_be_right_is_only_doubted(doubt, text):
    assert [doubt in each for each in read(text).doubts] == [True]


def test_an_extensometer_may_read_less_than_the_crosshead():
    curve = read(export(SIZES + BLUEHILL.replace("(Extension)", "(Strain 1)"), TIME, 3 * MM, N, 100 * STRAIN, MPA))
    assert curve.strain[-1] == pytest.approx(2) and not curve.doubts and "0.33 times" in curve.taken[1]


def test_a_true_strain_confirms_that_a_great_strain_is_a_fraction():
    strain = 8 * STRAIN
    curve = read(export("True strain,Strain,Stress (Pa)", np.log1p(strain), strain, stress_at(strain)))
    assert curve.strain[-1] == 16


def test_given_sizes_win_over_the_sizes_and_the_columns_of_the_file():
    wrong = export(SIZES.replace("2,", "1,").replace("33", "66") + BLUEHILL, TIME, MM, N, 50 * STRAIN, 2 * MPA)
    curve = read(wrong, length=0.033, thickness=0.002)
    assert (curve.strain[-1], curve.stress[-1]) == pytest.approx((2, STRESS[-1]))
    assert "the file's width of 6 mm and the given thickness of 2 mm" in " ".join(curve.taken)
