"""A column is a quantity and a unit, wherever they are written. What conflicts is refused."""

import random

import pytest

from rateio import InputError
from rateio.formats.feeders.distributor import _CONSUMERS, _ELEMENTS
from rateio.formats.networks import read_network, read_network_tables
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.grid.checks import build_network
from rateio.grid.columns import BRANCHES, BUSES, GENERATORS
from support.sheets import Percent, write_xlsx


def read(tmp_path, text, columns):
    """`|` ends a row."""
    (tmp_path / "t.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return read_table(tmp_path / "t.csv", columns)


def network(tmp_path, **tables):
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return build_network(read_network_tables({name: tmp_path / f"{name}.csv" for name in tables}))


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        (";;kW|Barra;Tipo;Carga|3;;10000", BUSES, {"load_mw": 10}),
        ("Barra;Carga;Carga|;kW;kvar|3;10000;500", BUSES, {"load_mw": 10, "load_mvar": 0.5}),
        ("Barra;Carga;|;(kW);(kvar)|3;10000;500", BUSES, {"load_mw": 10, "load_mvar": 0.5}),
        (";Carga;|Barra;MW;Mvar|3;10;5", BUSES, {"load_mw": 10, "load_mvar": 5}),
        (
            "Barra;Carga;|;Ativa (kW);Reativa (kvar)|3;10;5",
            BUSES,
            {"load_mw": 0.01, "load_mvar": 0.005},
        ),
        ("Barra;Nome;Carga|nº;-;[kW]|3;A;10000", BUSES, {"load_mw": 10}),
        ("Base;100;MVA|Barra;Nome;Carga|3;A;10", BUSES, {"load_mw": 10}),
        (";Carga;|Barra;P (kW);Q (kvar)|3;1000;500", BUSES, {"load_mw": 1, "load_mvar": 0.5}),
        (";;Dados técnicos;|Usina;Barra;Mínimo;Máximo|G;1;4;5", GENERATORS, {"p_max_mw": 5}),
        (
            "Barra;Carga;Status|---;---;---|3;10;na\u0303o",
            BUSES,
            {"load_mw": 10, "in_service": False},
        ),
        ("Unidade;kW|Barra;Carga|3;10000", BUSES, {"load_mw": 10}),
        ("Cargas em kW||Barra;Tipo;Carga|3;;10000", BUSES, {"load_mw": 10}),
        ("Valores em kW e kvar|Barra;Carga;Qd|3;1000;500", BUSES, {"load_mw": 1, "load_mvar": 0.5}),
        ("Unidade:;kW;|Barra;Tipo;Carga|3;;10000", BUSES, {"load_mw": 10}),
        ("Barra;Carga|3;10000|Obs.: valores em kW", BUSES, {"load_mw": 10}),
        (
            "Rede de 138 kV, usina de 500 kW|Barra;Carga;kV|3;10;138",
            BUSES,
            {"load_mw": 10, "base_kv": 138},
        ),
        ("Barra;Carga;Unidade|3;10000;kW", BUSES, {"load_mw": 10}),
        ("bus,unit,load|3,MW,10", BUSES, {"load_mw": 10}),
        ("Cargas-kW|Barra;Carga|3;10000", BUSES, {"load_mw": 10}),
        ("Barra;CargakW;Qd/kvar|3;10000;500", BUSES, {"load_mw": 10, "load_mvar": 0.5}),
        ("Usina;Barra;CVU (centavos/kWh)|G;1;25", GENERATORS, {"cost_per_mwh": 250}),
        ("Custos em centavos por kWh|Usina;Barra;CVU|G;1;25", GENERATORS, {"cost_per_mwh": 250}),
        ("Custos em £/kWh|Usina;Barra;CVU|G;1;0,25", GENERATORS, {"cost_per_mwh": 250}),
        ("Impedâncias percentuais|De;Para;X|1;2;0,5", BRANCHES, {"x_pu": 0.005}),
        ("De;Para;X;Limite (kW)|1;2;0,1;6000", BRANCHES, {"rating_mva": 6}),
        ("De;Para;X;Limite (MW);Limite (MVA)|1;2;0,1;6;7", BRANCHES, {"rating_mva": 7}),
        ("Valores em R$ 1.000,00|De;Para;X;RAP|1;2;0,1;3", BRANCHES, {"cost_per_year": 3e3}),
        ("Multa de R$ 1.000|De;Para;X;RAP|1;2;0,1;3", BRANCHES, {"cost_per_year": 3}),
        (";;;R$ x 1.000.000|De;Para;X;RAP|1;2;0,1;3", BRANCHES, {"cost_per_year": 3e6}),
        ("Barra;Carga (MWmed)|3;10", BUSES, {"load_mw": 10}),
        ("Barra;Carga em MW médios|3;10", BUSES, {"load_mw": 10}),
        ("bus,load_kw,load_kvar|3,10,20", BUSES, {"load_mw": 0.01, "load_mvar": 0.02}),
        (
            "Nº da barra;Demanda [GW];Tensão (kV)|3;0,01;138",
            BUSES,
            {"bus": 3, "load_mw": 10, "base_kv": 138},
        ),
        ("Barra;Tensão (%);Ângulo (rad)|3;102;0", BUSES, {"vm_pu": 1.02, "va_deg": 0}),
        (
            ";Tensão (pu);|Barra;Mín.;Máx.|3;0,95;1,05",
            BUSES,
            {"vm_min_pu": 0.95, "vm_max_pu": 1.05},
        ),
        ("Barra;Carga (MW);Carga (kW)|3;10;7", BUSES, {"load_mw": 10}),
        ("Barra;Estado;Status;Carga|1;SP;sim; -   ", BUSES, {"load_mw": 0, "in_service": True}),
        ("Barra;Estado;Carga|1;desligado;R$ -", BUSES, {"load_mw": 0, "in_service": False}),
        ("Barra;Carga|1;(1.234,50)", BUSES, {"load_mw": -1234.5}),
        (
            ";;Mvar;Mvar|Usina;Barra;Mínimo;Máximo|G;1;-5;7",
            GENERATORS,
            {"q_min_mvar": -5, "q_max_mvar": 7},
        ),
        (
            ";;Reativo;|Usina;Barra;Mínimo;Máximo|G;1;-5;7",
            GENERATORS,
            {"q_min_mvar": -5, "q_max_mvar": 7},
        ),
        (
            ";;Potência ativa (kW);;Potência reativa "
            "(kvar);|Usina;Barra;Mín;Máx;Mín;Máx|G;1;1000;2000;-500;700",
            GENERATORS,
            {"p_min_mw": 1, "p_max_mw": 2, "q_min_mvar": -0.5, "q_max_mvar": 0.7},
        ),
        (
            "Usina;Barra;Rampa de subida (MW/h);Rampa de descida (MW/min)|G;1;5;2",
            GENERATORS,
            {"ramp_up_mw_per_h": 5, "ramp_down_mw_per_h": 120},
        ),
        (
            "Usina;Barra;CVU (R$/kWh);Custo (R$ mil/h)|G;1;0,25;2",
            GENERATORS,
            {"cost_per_mwh": 250, "cost_per_h": 2000},
        ),
        ("De;Para;R (%);X%|1;2;1;5", BRANCHES, {"r_pu": 0.01, "x_pu": 0.05}),
        ("De;Para;R;X (%)|1;2;1%;5 %", BRANCHES, {"r_pu": 0.01, "x_pu": 0.05}),
        (
            ";;Impedância (%);;|De;Para;R;X;Tap|1;2;1;5;1",
            BRANCHES,
            {"r_pu": 0.01, "x_pu": 0.05, "tap": 1},
        ),
        (
            "Impedâncias em % na base 100 MVA|De;Para;R;X;Limite|1;2;1;5;80",
            BRANCHES,
            {"x_pu": 0.05, "rating_mva": 80},
        ),
        ("Barra;;X|De;Para;pu|1;2;0,1", BRANCHES, {"from_bus": 1, "to_bus": 2, "x_pu": 0.1}),
        ("De;Para;X;Limite (MVA)|1;2;0,1;6", BRANCHES, {"rating_mva": 6}),
        ("De;Para;X;Limite (MVA);Capacidade|1;2;0,1;6;9", BRANCHES, {"rating_mva": 9}),
        *(
            (f"De;Para;X;RAP {unit}|1;2;0,1;3", BRANCHES, {"cost_per_year": cost})
            for unit, cost in {
                "(R$)": 3,
                "(R$ mil)": 3e3,
                "(mil R$/ano)": 3e3,
                "(R$ x 1.000)": 3e3,
                "(10³ R$)": 3e3,
                "k€": 3e3,
                "em milhões de reais": 3e6,
                "(R$ MM)": 3e6,
                "(MR$)": 3e6,
                "(R$ 1.000)": 3e3,
                "($000s)": 3e3,
                "(R$ x 10⁶)": 3e6,
                "(R$/mês)": 36,
            }.items()
        ),
        (
            "Elemento;Tipo;Pai;Comprimento (m);Potência (MVA);Perda (W)|a;b;c;250;2;900",
            _ELEMENTS,
            {"length_km": 0.25, "rating_kva": 2000, "load_loss_kw": 0.9},
        ),
        (
            "UC;Elemento;Consumo (MWh/mês);Geração (kWh/ano)|a;b;2;120",
            _CONSUMERS,
            {"energy_kwh": 2000, "generation_kwh": 10},
        ),
    ],
)
def test_what_is_plain_is_converted(tmp_path, text, columns, expected):
    (row,) = read(tmp_path, text, columns).to_dict("records")
    assert {name: row.get(name) for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (";kW|Barra;Carga (MW)|1;5", BUSES, "different units"),
        ("bus,load_mw|,kW|1,5", BUSES, "different units"),
        ("Valores em kW|Barra;Carga (MW)|1;5", BUSES, "says kW, but column"),
        ("Valores em kW|Barra;Carga;Carga reativa|1;5;2", BUSES, "'Carga reativa' in doubt"),
        (";kW;|Barra;Carga;Carga reativa|1;5;2", BUSES, "may or may not stand over"),
        ("Barra;Carga;Carga|;MW;kW|1;5;5", BUSES, "both mean load_mw"),
        ("Cargas em pu|Barra;Tensão;Carga|1;1;0,5", BUSES, "'Carga' in doubt"),
        (";;10^-3 pu|De;Para;X|1;2;5", BRANCHES, "not understood"),
        ("Barra;Carga;Unidade|1;5;kW|2;5;MW", BUSES, "gives the rows different units"),
        ("bus,load_mw,unit|1,5,kW", BUSES, "says kW, but column"),
        ("Valores em pu|Barra;Carga|1;0,5", BUSES, "'Carga' in doubt"),
        (";x 0,001|Barra;Carga|1;5", BUSES, "not understood"),
        (";;;Mensal|De;Para;X;RAP|1;2;0,1;3", BRANCHES, "not understood"),
        (";;;kW|De;Para;X;Limite (MW)|1;2;0,1;3", BRANCHES, "different units"),
        ("De;Para;X|1;2;5%|2;3;8", BRANCHES, "row 3, column X: '8' has no %"),
        (";;kWh/dia|UC;Elemento;Consumo|a;b;7", _CONSUMERS, "not understood"),
        (";;Anual|UC;Elemento;Consumo|a;b;7", _CONSUMERS, "not understood"),
        (";x 1000|Barra;Carga|1;5", BUSES, "cannot be converted"),
        ("Barra;Carga (MWh)|1;5", BUSES, "is in MWh"),
        ("Barra;Carga|1;5%", BUSES, "'5%' is not a number"),
        ("Barra;Carga;|;Leve;Pesada|1;5;6", BUSES, "Leve"),
        ("Barra;Área;Carga|1;#N/D;5", BUSES, "'#N/D' is a spreadsheet's error"),
        ("Barra;Estado|1;talvez", BUSES, "not yes or no"),
        ("De;Para;X (Ω)|1;2;5", BRANCHES, "is in Ω"),
        (";;ohm|De;Para;X|1;2;5", BRANCHES, "is in ohm"),
        ("Reatâncias em ohms|De;Para;X|1;2;5", BRANCHES, "in doubt"),
        ("De;Para;X;Susceptância (Mvar)|1;2;0,1;5", BRANCHES, "is in Mvar"),
        (";;%;|De;Para;R;X|1;2;1;5", BRANCHES, "may or may not stand over"),
        (";;Tensão;|Usina;Barra;Mínimo;Máximo|G;1;0,9;1,1", GENERATORS, "stands under 'Tensão'"),
        ("Limites de reativo|Usina;Barra;Mínimo;Máximo|G;1;-5;7", GENERATORS, "in doubt"),
        ("Limites em Mvar|Usina;Barra;Mínimo;Máximo|G;1;-5;7", GENERATORS, "in doubt"),
        ("Usina;Barra;CVU (US$/MWh);Custo fixo (R$/h)|G;1;5;7", GENERATORS, "mixes currencies"),
    ],
)
def test_what_conflicts_is_refused(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, columns)


def test_unused_power_and_money_are_loud(tmp_path, journal):
    read(tmp_path, "De;Para;X;Carregamento admissível (MVA);Cor|1;2;0,1;6;azul", BRANCHES)
    assert "holds MVA but was NOT READ" in journal.warnings[0]
    assert "rating_mva" in journal.warnings[0]
    assert journal.warnings[1] == "t.csv: column Cor is not used."
    sheets = {"barras": [["Barra"], [1]], "Plan2": [["Barra", "Carga (MW)"], [1, 5]]}
    read_network(write_xlsx(tmp_path / "a.xlsx", sheets))
    assert "sheet 'Plan2' holds Carga (MW) but was NOT READ" in journal.warnings[2]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("De;Para;X;Limite (A)|1;2;0,1;600", "holds A but was NOT READ"),
        ("De;Para;X;Limite (MW)|1;2;0,1;6", "is taken as the rating in MVA"),
        ("Valores em pu|De;Para;X;Limite|1;2;0,1;6", "column 'Limite' in doubt"),
    ],
)
def test_a_rating_in_another_unit_is_never_silent(tmp_path, journal, text, said):
    read(tmp_path, text, BRANCHES)
    assert said in journal.warnings[0]


def test_values_far_outside_their_range_are_questioned(tmp_path, journal):
    for text in ("Barra;Tensão|1;138", "Barra;Tensão|1;1025", "Barra;Vmin;Vmax|1;95;105"):
        with pytest.raises(InputError, match=r"row 2, column vm_.*cannot be in per unit"):
            network(tmp_path, buses=text)
    network(tmp_path, buses="Barra;Área;Carga|1;SE;0|2;;500000", branches="De;Para;X|1;2;12")
    said = "\n".join(journal.warnings)
    assert "row 3: load_mw is far outside" in said
    assert "median reactance is 12 pu" in said
    assert "row 3 has no area" in said


@pytest.mark.parametrize(
    ("codes", "kinds"),
    [
        ("1,2,", "pv reference pq"),
        ("1,2,0", "pv reference pq"),
        (",2,", None),
        ("1,2,3,", "pv reference pq pq"),
        ("2,1,1", "pv pq pq"),
        ("3,2,1", "reference pv pq"),
        ("3,2,", "reference pv pq"),
        ("2,2,1", "pv pv pq"),
        (",2,3", "pv pv reference"),
        ("2,2,", "pv pv pq"),
        ("1,2,3", None),
        (",2,1", None),
    ],
)
def test_bus_codes_are_matpowers_or_anaredes_by_where_the_plants_are(tmp_path, codes, kinds):
    buses = "|".join(["Barra;Tipo", *(f"{k};{code}" for k, code in enumerate(codes.split(","), 1))])
    tables = {"buses": buses, "generators": "Usina;Barra|G1;1|G2;2"}
    if kinds is None:
        with pytest.raises(InputError, match=r"MATPOWER's codes.*ANAREDE's"):
            network(tmp_path, **tables)
    else:
        assert network(tmp_path, **tables).buses["kind"].tolist() == kinds.split()


def test_a_table_with_its_own_kind_and_source_columns_reads(tmp_path):
    plants = "Usina;Barra;kind;Fonte;Fontes de dados|G;1;UHE;ONS;x"
    (plant,) = network(tmp_path, buses="Barra|1", generators=plants).generators.to_dict("records")
    assert (plant["kind"], plant["source"]) == ("plant", "ONS")


ACTIVE = {"MW": 1, "kW": 1e3, "GW": 1e-3, "MWmed": 1}
REACTIVE = {"Mvar": 1, "kvar": 1e3, "MVAr": 1}
PER_UNIT = {"pu": 1, "%": 100, "p.u.": 1}
FAMILIES = {
    "buses": (
        {"Barra": [1, 2, 3]},
        [
            ("Carga", {"load_mw": ("Carga", "Ativa", [0, 12.5, 40])}, ACTIVE),
            ("Carga", {"load_mvar": ("Carga reativa", "Reativa", [0, 4, -2.5])}, REACTIVE),
            (
                "Tensão",
                {
                    "vm_min_pu": ("Vmin", "Mínima", [0.95] * 3),
                    "vm_max_pu": ("Vmax", "Máxima", [1.05] * 3),
                },
                PER_UNIT,
            ),
        ],
    ),
    "generators": (
        {"Usina": ["A", "B"], "Barra": [1, 2]},
        [
            (
                "Potência ativa",
                {"p_min_mw": ("Mínimo", "Mín", [5, 0]), "p_max_mw": ("Pmax", "Máx", [80, 30.5])},
                ACTIVE,
            ),
            (
                "Potência reativa",
                {"q_min_mvar": ("Qmin", "Mín", [-9, -3]), "q_max_mvar": ("Qmax", "Máx", [20, 7])},
                REACTIVE,
            ),
            (
                "Custo",
                {"cost_per_mwh": ("CVU", "Variável", [150, 220.5])},
                {"R$/MWh": 1, "R$/kWh": 1e-3},
            ),
        ],
    ),
    "branches": (
        {"De": [1, 2], "Para": [2, 3]},
        [
            (
                "Impedância",
                {"r_pu": ("R", "R", [0.01, 0.02]), "x_pu": ("Reatância", "X", [0.05, 0.125])},
                PER_UNIT,
            ),
            ("Capacidade", {"rating_mva": ("Limite", "Normal", [60, 45])}, {"MVA": 1, "kVA": 1e3}),
            (
                "Custo",
                {"cost_per_year": ("RAP", "Anual", [2e6, 350e3])},
                {"R$": 1, "R$ mil": 1e-3, "R$ milhões/ano": 1e-6},
            ),
        ],
    ),
}


def random_layout(rng, keys, groups):
    """Three rows of header and then the data, and the merged ranges."""
    columns, merged = [["", name, "", *cells] for name, cells in keys.items()], []
    places = rng.choice(
        [
            ["inside"],
            ["above"],
            ["below"],
            ["group"],
            ["inside", "above", "below", "group", "shared"],
        ]
    )
    for group, members, units in rng.sample(groups, len(groups)):
        (unit, factor), place = rng.choice(list(units.items())), rng.choice(places)
        if place in ("group", "shared") and len(members) > 1:
            merged.append((0, len(columns), 0, len(columns) + 1))
        for k, (name, part, values) in enumerate(members.values()):
            shown = rng.choice(["{}", "({})", "[{}]", "em {}"]).format(unit)
            head = {
                "inside": ["", f"{name} {shown}", ""],
                "above": [shown, name, ""],
                "below": ["", name, shown],
                "group": ["" if k else f"{group} {shown}", part, ""],
                "shared": ["" if k else shown, name, ""],
            }[place]
            columns.append(head + [float(f"{value * factor:.12g}") for value in values])
    return [list(row) for row in zip(*columns, strict=True)], merged


def saved_at_random(rng, path, rows, merged):
    title = rng.choice([[], [["Sistema de 138 kV, ciclo 2024"], []]])
    if rng.random() < 0.3:
        rows = [*rows, ["Total", *[""] * (len(rows[0]) - 2), sum(row[-1] for row in rows[3:])]]
    if rng.random() < 0.5:
        merged = [
            (top + len(title), left, top + len(title), right) for top, left, _, right in merged
        ]
        return write_xlsx(path.with_suffix(".xlsx"), title + rows, merged)
    lines = [
        ";".join(str(c).replace(".", ",") if isinstance(c, float) else str(c) for c in row)
        for row in title + rows
    ]
    path.with_suffix(".csv").write_text("\n".join(lines), encoding="utf-8")
    return path.with_suffix(".csv")


def test_a_network_in_random_layouts_and_units_is_the_same_or_refused(tmp_path):
    rng, refusals, rounds = random.Random(15), [], 25
    for _ in range(rounds):
        paths = {
            name: saved_at_random(rng, tmp_path / name, *random_layout(rng, *family))
            for name, family in FAMILIES.items()
        }
        try:
            found = build_network(read_network_tables(paths, Dialect("comma")))
        except InputError as error:
            refusals += error.problems
            continue
        for table, (_keys, groups) in FAMILIES.items():
            for name, (*_, values) in (item for group in groups for item in group[1].items()):
                assert getattr(found, table)[name].tolist() == pytest.approx(values), name
    # Only text that has lost its merged cells leaves any doubt.
    assert [r for r in refusals if ".csv" not in r or "may or may not" not in r] == []
    assert len(refusals) < rounds / 3


def test_a_percent_cell_is_not_divided_again(tmp_path):
    rows = [
        [None, None, "Impedância (%)"],
        ["De", "Para", "R", "X"],
        [1, 2, 1, 5],
        [2, 3, Percent(0.01), Percent(0.05)],
    ]
    table = read_table(write_xlsx(tmp_path / "a.xlsx", rows, [(0, 2, 0, 3)]), BRANCHES)
    assert table[["r_pu", "x_pu"]].to_numpy().tolist() == [[0.01, 0.05]] * 2
