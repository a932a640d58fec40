"""Every attribute of a network: its unit, default, meaning and the other names it goes by."""

from math import inf, nan

from rateio.base.columns import Column
from rateio.grid.storage import STORAGE

BUS = Column("bus", "integer", None, "Bus number", "barra barramento bus_i")
GENERATOR = Column("generator", "text", None, "Plant's name", "plant usina gerador")
BRANCH = Column("branch", "text", "", "Name; by default its row number", "ramo linha")
CIRCUIT = Column("circuit", "text", "", "Its number among parallel branches", "circuito nc")
FROM_BUS = Column("from_bus", "integer", None, "First end, with the tap", "from de barra_de origem")
TO_BUS = Column("to_bus", "integer", None, "Second end", "to para barra_para destino")
_IN_SERVICE = Column("in_service", "flag", True, "In service", "status em_servico ligado estado")
_QUANTITY = Column("quantity", "text", "p", "`p` (MW) or `q` (Mvar)", "grandeza")

GENERATOR_KINDS = ("plant", "compensator", "converter", "equivalent")

BUSES = (
    BUS,
    Column("name", "text", "", "Name", "nome"),
    Column(
        "kind", "text", "", "`pq`, `pv` or `reference`; blank is `pv` with a plant", "type tipo"
    ),
    Column("area", "text", "1", "Area", "subsistema"),
    Column("area_name", "text", "", "The area's name, for reports", "nome_da_area"),
    Column("load_mw", "number", 0.0, "Active load", "carga carga_ativa demanda demand pd"),
    Column("load_mvar", "number", 0.0, "Reactive load", "carga_reativa carga demanda qd"),
    Column("shunt_mw", "number", 0.0, "Shunt consumption at 1 pu", "gs"),
    Column("shunt_mvar", "number", 0.0, "Shunt injection at 1 pu; a capacitor is positive", "bs"),
    Column("vm_pu", "number", 1.0, "Stored voltage", "tensao voltage"),
    Column("va_deg", "number", 0.0, "Stored angle", "angulo angle"),
    Column("vm_min_pu", "number", 0.9, "Lowest voltage", "vmin tensao_minima"),
    Column("vm_max_pu", "number", 1.1, "Highest voltage", "vmax tensao_maxima"),
    Column(
        "vm_min_emergency_pu",
        "number",
        nan,
        "Lowest voltage after an outage; blank is `vm_min_pu`",
        "tensao_minima_de_emergencia",
    ),
    Column(
        "vm_max_emergency_pu",
        "number",
        nan,
        "Highest voltage after an outage; blank is `vm_max_pu`",
        "tensao_maxima_de_emergencia",
    ),
    Column("base_kv", "number", nan, "Nominal voltage", "kv tensao_base"),
    Column(
        "holds_angle",
        "flag",
        False,
        "Keeps its stored angle in the OPF, as its island's reference does",
        "",
    ),
    _IN_SERVICE,
)

GENERATORS = (
    GENERATOR,
    BUS,
    Column(
        "p_mw",
        "number",
        0.0,
        "Scheduled output, for power flows",
        "geracao geracao_ativa generation pg",
    ),
    Column("q_mvar", "number", 0.0, "Scheduled reactive output", "geracao_reativa geracao qg"),
    Column("p_min_mw", "number", 0.0, "Least output", "pmin minimo minimum inflexibilidade"),
    Column(
        "p_max_mw",
        "number",
        inf,
        "Installed capacity",
        "pmax capacidade potencia potencia_instalada installed maximo",
    ),
    Column("q_min_mvar", "number", -inf, "Least reactive output", "qmin"),
    Column("q_max_mvar", "number", inf, "Most reactive output", "qmax"),
    Column("vm_set_pu", "number", nan, "Voltage set point; blank takes the bus's", "vg tensao"),
    Column("cost_per_h", "number", nan, "Constant cost term", "custo_fixo"),
    Column("cost_per_mwh", "number", nan, "Linear cost term", "custo cvu cost_per_mw"),
    Column("cost_per_mw2h", "number", nan, "Quadratic cost term", "custo_quadratico"),
    Column("ramp_up_mw_per_h", "number", inf, "Fastest rise", "rampa_subida"),
    Column("ramp_down_mw_per_h", "number", inf, "Fastest fall", "rampa_descida"),
    Column("reserve_max_mw", "number", inf, "Most reserve", "reserva_maxima"),
    Column("initial_mw", "number", nan, "Output plus reserve before period 1", "geracao_inicial"),
    Column(
        "rated_mva",
        "number",
        nan,
        "Stator rating, to draw a capability polygon",
        "potencia_aparente",
    ),
    Column("rated_power_factor", "number", nan, "Rated power factor", "fator_de_potencia"),
    Column("xd_pu", "number", nan, "Synchronous reactance on the machine's base", ""),
    Column(
        "kind",
        "text",
        "plant",
        "`plant`, or unpaid equipment: `compensator` (static), `converter` (HVDC) or `equivalent`",
        "",
    ),
    Column(
        "source", "text", "", "Such as `hydro`, `thermal`, `wind`, `solar` or `condenser`", "fonte"
    ),
    Column(
        "slack_weight",
        "number",
        nan,
        "Its weight in its reference bus's shortfall; blank is by range",
        "",
    ),
    Column(
        "holds_voltage",
        "flag",
        True,
        "If not, it keeps `q_mvar` in a power flow, even at a `pv` bus",
        "",
    ),
    Column(
        "running_units",
        "integer",
        1,
        "How many equal units give its output and its limits. An outage takes one of them",
        "unidades_em_operacao",
    ),
    Column("incentivised", "flag", False, "Gets the transmission discount", "incentivada"),
    _IN_SERVICE,
)

BRANCHES = (
    BRANCH,
    FROM_BUS,
    TO_BUS,
    Column("r_pu", "number", 0.0, "Series resistance", "resistencia resistance"),
    Column("x_pu", "number", None, "Series reactance", "reatancia reactance"),
    Column("b_pu", "number", 0.0, "Total charging susceptance", "susceptancia"),
    Column("g_pu", "number", 0.0, "Total conductance to earth; DC models ignore it", ""),
    Column("tap", "number", 1.0, "Turns ratio at the first end", "ratio tape"),
    Column("tap_min", "number", nan, "Lowest ratio of a tap that can move", "tape_minimo tmn"),
    Column("tap_max", "number", nan, "Its highest ratio", "tape_maximo tmx"),
    Column(
        "tap_positions",
        "number",
        nan,
        "Its even steps, both ends counted; blank is continuous",
        "tap_steps posicoes posicoes_de_tape",
    ),
    Column(
        "controlled_bus",
        "number",
        nan,
        "The bus it controls; blank is the second end. Negative for a remote bus on that end's side",
        "barra_controlada",
    ),
    Column("shift_deg", "number", 0.0, "Phase shift; positive delays the second end", "defasagem"),
    Column("rating_mva", "number", inf, "Rating; 0 or blank is none", "capacidade capacity rate_a"),
    Column(
        "rating_short_term_mva",
        "number",
        nan,
        "Short-term rating; 0 or blank is not given",
        "rate_b capacidade_de_curta_duracao",
    ),
    Column(
        "rating_emergency_mva",
        "number",
        nan,
        "Rating after an outage; 0 or blank takes the short-term one, or else the normal one",
        "rate_c capacidade_de_emergencia",
    ),
    Column(
        "rated_by_current", "flag", False, "The rating is at 1 pu, and grows with the voltage", ""
    ),
    Column(
        "from_shunt_mvar",
        "number",
        0.0,
        "Its own shunt at the first end, at 1 pu, which trips with it; a reactor is negative",
        "",
    ),
    Column("to_shunt_mvar", "number", 0.0, "Its own shunt at the second end", ""),
    Column("in_bus_shunts", "flag", False, "Its buses' `shunt_mvar` already hold those two", ""),
    Column("angle_min_deg", "number", -inf, "Least angle difference", "angmin"),
    Column("angle_max_deg", "number", inf, "Greatest angle difference", "angmax"),
    Column("cost_per_year", "number", nan, "Cost to recover", "custo custo_anual rap"),
    Column("owner", "text", "", "Owning area; blank is the first end's", "proprietario"),
    _IN_SERVICE,
)

COST_TERMS = (
    GENERATOR,
    _QUANTITY,
    Column("power", "integer", None, "Exponent of the output", "expoente"),
    Column("coefficient", "number", None, "Cost per hour of output ** power", "coeficiente"),
)

COST_POINTS = (
    GENERATOR,
    _QUANTITY,
    Column("output", "number", None, "MW or Mvar at a point of a convex cost curve", "geracao"),
    Column("cost_per_h", "number", None, "Cost at that output", "custo"),
)

CAPABILITY = (
    GENERATOR,
    Column("p_mw", "number", None, "Active power at a corner of a convex polygon", ""),
    Column("q_mvar", "number", None, "Reactive power at that corner", ""),
)

BANKS = (
    BUS,
    Column(
        "unit_mvar", "number", None, "One unit at 1 pu; a capacitor is positive", "mvar_por_unidade"
    ),
    Column("units", "integer", 1, "Units that can be switched", "unidades"),
    Column("units_on", "number", 0.0, "Units that are on as stored", "unidades_ligadas"),
    Column("in_bus_shunt", "flag", False, "The bus's `shunt_mvar` already holds those", ""),
)

CONTINGENCIES = (
    Column("outage", "text", "", "Its name. Rows with one name trip together", "contingencia nome"),
    Column("branch", "text", "", "The branch that trips", "ramo linha"),
    Column("generator", "text", "", "Or the plant that trips", "plant usina gerador"),
    Column("units", "number", nan, "How many of that plant's units trip; blank is one", "unidades"),
    Column("unmodelled", "text", "", "Or an event that Rateio cannot apply, in a file's words", ""),
)
"""A list of outages to screen. Its names are checked only when it is screened."""

MAY_BE_UNLIMITED = ("rating_short_term_mva", "rating_emergency_mva")
"""Columns in which NaN is "not given" and infinity is "no limit"."""

TABLES: dict[str, tuple[Column, ...]] = {
    "buses": BUSES,
    "generators": GENERATORS,
    "branches": BRANCHES,
    "cost_terms": COST_TERMS,
    "cost_points": COST_POINTS,
    "capability": CAPABILITY,
    "banks": BANKS,
    "storage": STORAGE,
}
