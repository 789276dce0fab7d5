"""What each finding says and advises, in English and Brazilian Portuguese."""

from collections.abc import Mapping
from typing import Any

from stationd.periods import DAY, HOUR, MINUTE

_TITLES = {
    "ring_slipped": ("Shadow ring out of place", "Anel de sombreamento fora de posição"),
    "tracker_off": ("Sun tracker off the sun", "Rastreador solar fora do sol"),
    "sensor_stuck": ("Sensor stuck or failing", "Sensor travado ou com defeito"),
    "sensor_drift": ("Sensors disagree", "Sensores em desacordo"),
    "clock_offset": ("Times do not match the sun", "Horários não batem com o sol"),
    "night_offset": ("Offset at night", "Desvio noturno"),
    "calibration_due": ("Calibration due", "Calibração vencida"),
    "instrument_silent": ("No readings", "Sem leituras"),
    "logger_clock": ("Logger's clock is wrong", "Relógio do datalogger errado"),
    "spool_backlog": ("Readings are not reaching the database", "As leituras não chegam ao banco de dados"),
    "disk_low": ("Disk almost full", "Disco quase cheio"),
    "relay_wear": ("Relay wearing out", "Relé desgastado"),
}

_EXCLUDE = " Then add the exclusion to the station file and run `stationd reprocess`."
_EXCLUIR = " Depois, acrescente a exclusão ao arquivo da estação e execute `stationd reprocess`."
_MOVE = " Move polled readings with `stationd retime`; withdraw imported files and import them again."
_MOVER = " Mova as leituras coletadas com `stationd retime`; retire os arquivos importados e importe-os de novo."

# By kind, or kind/variant: the message and the action in English, then both in Portuguese.
_TEXTS = {
    "ring_slipped": (
        "The sun is reaching the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global.",
        "Move the ring until its shadow covers the whole dome; `stationd ring` gives the setting." + _EXCLUDE,
        "O sol está atingindo o sensor de {channel}: com céu limpo, a difusa foi {diffuse_percent} % da global.",
        "Ajuste o anel até a sombra cobrir toda a cúpula; `stationd ring` informa a posição." + _EXCLUIR,
    ),
    "ring_slipped/shade": (
        "The sun is reaching the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global.",
        "Move the ring, ball or disc until its shadow covers the whole dome." + _EXCLUDE,
        "O sol está atingindo o sensor de {channel}: com céu limpo, a difusa foi {diffuse_percent} % da global.",
        "Ajuste o anel, a esfera ou o disco até a sombra cobrir toda a cúpula." + _EXCLUIR,
    ),
    "ring_slipped/excess": (
        "{channel} shows no sign of shade: under a clear sky it read {diffuse_percent} % of global.",
        "Check the shadow on the dome, and also the cable and calibration: sunlight alone gives less." + _EXCLUDE,
        "{channel} não dá sinal de sombra: com céu limpo, marcou {diffuse_percent} % da global.",
        "Confira a sombra na cúpula, e também o cabo e a calibração: só o sol não daria tanto." + _EXCLUIR,
    ),
    "tracker_off": (
        "{channel} saw no direct beam during {seen} of bright sky.",
        "Check the tracker's power, clock and aim, and the pyrheliometer's window and cable." + _EXCLUDE,
        "{channel} não registrou radiação direta durante {seen} de céu claro.",
        "Verifique a alimentação, o relógio e a mira do rastreador, e a janela e o cabo do pireliômetro." + _EXCLUIR,
    ),
    "sensor_stuck": (
        "{channel} gave the same reading, {reading}, for {length}.",
        "Check the sensor, its cable and its input on the instrument." + _EXCLUDE,
        "{channel} repetiu a mesma leitura, {reading}, durante {length}.",
        "Verifique o sensor, o cabo e a entrada do instrumento." + _EXCLUIR,
    ),
    "sensor_stuck/dark": (
        "{channel} read next to nothing with the sun well up.",
        "Look for a cover left on the sensor, a broken or reversed cable, or a wrong unit or clock." + _EXCLUDE,
        "{channel} marcou quase zero com o sol alto.",
        "Procure uma tampa esquecida no sensor, um cabo rompido ou invertido, ou unidade ou hora errada." + _EXCLUIR,
    ),
    "sensor_stuck/wild": (
        "{channel} gave physically impossible values for {seen}.",
        "Check the cable, the connectors and the grounding, and the sensitivity and its unit." + _EXCLUDE,
        "{channel} deu valores fisicamente impossíveis durante {seen}.",
        "Verifique o cabo, os conectores e o aterramento, e a sensibilidade e sua unidade." + _EXCLUIR,
    ),
    "sensor_drift": (
        "{channel} reads {percent:+} % against {reference}.",
        "Clean and level both sensors. If the difference stays, run "
        "`stationd calibrate --channel {channel} --reference {reference}`.",
        "{channel} difere {percent:+} % de {reference}.",
        "Limpe e nivele os dois sensores. Se a diferença continuar, execute "
        "`stationd calibrate --channel {channel} --reference {reference}`.",
    ),
    "sensor_drift/closure": (
        "{channel} reads {percent:+} % against the sum of {diffuse} and the beam from {direct}.",
        "Clean and level the three sensors, check the tracker's aim, then check their calibrations.",
        "{channel} difere {percent:+} % da soma de {diffuse} com a direta de {direct}.",
        "Limpe e nivele os três sensores, confira a mira do rastreador e depois as calibrações.",
    ),
    "clock_offset": (
        "By the sun, the times of {channel} are about {minutes:+} min off.",
        "Check the clock, the instrument's `clock:` and `stamp:`, the longitude, and that the sensor is level." + _MOVE,
        "Pelo sol, os horários de {channel} estão deslocados em cerca de {minutes:+} min.",
        "Confira o relógio, `clock:` e `stamp:` do instrumento, a longitude e o nivelamento do sensor." + _MOVER,
    ),
    "clock_offset/zone": (
        "By the sun, the times of {channel} are {hours:+} h off, as with a wrong time zone or daylight saving.",
        "Set the instrument's `clock:` to the zone that its clock really keeps, or set the clock." + _MOVE,
        "Pelo sol, os horários de {channel} estão deslocados em {hours:+} h, como com fuso errado ou horário de verão.",
        "Informe em `clock:` o fuso que o relógio do instrumento realmente segue, ou acerte o relógio." + _MOVER,
    ),
    "clock_offset/longitude": (
        "By the sun, the times of {channel} are about {minutes:+} min off, as with a longitude of the wrong sign.",
        "West is negative: write `longitude: {longitude}` and run `stationd reprocess`. "
        "If the longitude is right, check the instrument's `clock:`.",
        "Pelo sol, os horários de {channel} estão deslocados em cerca de {minutes:+} min, "
        "como se o sinal da longitude estivesse trocado.",
        "Oeste é negativo: escreva `longitude: {longitude}` e execute `stationd reprocess`. "
        "Se a longitude estiver certa, confira `clock:` do instrumento.",
    ),
    "night_offset": (
        "{channel} reads {offset:+} W/m² at night, when it should read about zero.",
        "Check the cable, the grounding, the desiccant and the calibration's `offset:`, and look for a lamp nearby.",
        "{channel} marca {offset:+} W/m² à noite, quando deveria marcar quase zero.",
        "Verifique o cabo, o aterramento, a sílica-gel e o `offset:` da calibração, e procure lâmpadas por perto.",
    ),
    "calibration_due": (
        "The calibration of {channel} is {months} months old: it dates from {calibrated}.",
        "Calibrate it against a reference with `stationd calibrate`, and add the result under `calibrations:`.",
        "A calibração de {channel} tem {months} meses: é de {calibrated}.",
        "Calibre-o contra uma referência com `stationd calibrate` e acrescente o resultado em `calibrations:`.",
    ),
    "instrument_silent": (
        "{channel} gave no reading for {length} ({cause}).",
        "Check its power and cable, and that stationd is running. `stationd status` shows the present state.",
        "{channel} ficou {length} sem leituras ({cause}).",
        "Verifique a alimentação, o cabo e se o stationd está em execução. `stationd status` mostra o estado atual.",
    ),
    "instrument_silent/stopped": (
        "{channel} gave no reading for {length}, because stationd was not running.",
        "Check the computer's power and the stationd service. A UPS bridges short power cuts.",
        "{channel} ficou {length} sem leituras porque o stationd não estava em execução.",
        "Verifique a energia do computador e o serviço stationd. Um nobreak cobre quedas curtas de energia.",
    ),
    "instrument_silent/idle": (
        "{channel} answers, but has stored no new record for {length}.",
        "Check that its program is running and still fills the table.",
        "{channel} responde, mas está há {length} sem gravar novos registros.",
        "Verifique se o programa está em execução e continua preenchendo a tabela.",
    ),
    "instrument_silent/file": (
        "{channel} has had no new reading for {length}.",
        "Check that its files still arrive, and that `stationd import` runs.",
        "{channel} está há {length} sem leituras novas.",
        "Verifique se os arquivos continuam chegando e se `stationd import` está sendo executado.",
    ),
    "logger_clock": (
        "The clock of {channel} is {seconds:+} s from the PC's.",
        "Set the logger's clock, or add `set_clock: true`. If it is off by whole hours, correct `clock:`.",
        "O relógio de {channel} difere {seconds:+} s do relógio do computador.",
        "Acerte o relógio do datalogger ou use `set_clock: true`. Se o erro for de horas inteiras, corrija `clock:`.",
    ),
    "logger_clock/set": (
        "The clock of {channel} was {seconds:+} s from the PC's, and has been set.",
        "The records before this carry the wrong time: `stationd retime` moves them. Check the logger's battery.",
        "O relógio de {channel} diferia {seconds:+} s do relógio do computador e foi acertado.",
        "Os registros anteriores têm o horário errado: `stationd retime` os move. Verifique a bateria do datalogger.",
    ),
    "spool_backlog": (
        "For {length}, readings have had to wait for the database ({cause}).",
        "Bring the database back. The readings are safe in the spool, and go in by themselves.",
        "Durante {length}, as leituras tiveram de esperar pelo banco de dados ({cause}).",
        "Restabeleça o banco de dados. As leituras estão guardadas em disco e entram sozinhas.",
    ),
    "spool_backlog/behind": (
        "{megabytes} MB of readings are waiting for the database.",
        "If this does not shrink, look for what slows the database or the disk.",
        "{megabytes} MB de leituras aguardam o banco de dados.",
        "Se isso não diminuir, procure o que está deixando o banco ou o disco lento.",
    ),
    "spool_backlog/memory": (
        "Readings cannot be written to disk, and are held in memory only ({cause}).",
        "Free some space or repair the disk now. Do not stop stationd: what it holds would be lost.",
        "As leituras não podem ser gravadas em disco e estão apenas na memória ({cause}).",
        "Libere espaço ou conserte o disco agora. Não pare o stationd: o que está na memória seria perdido.",
    ),
    "disk_low": (
        "Only {megabytes} MB are free in {folder}.",
        "Free some space, for example by moving old backups and exports elsewhere.",
        "Restam apenas {megabytes} MB livres em {folder}.",
        "Libere espaço, por exemplo levando backups e exportações antigas para outro lugar.",
    ),
    "relay_wear": (
        "The relay of {channel} (input {input} of {instrument}) has switched {millions} million times.",
        "Move the sensor to a little-used input, or replace the module. A longer `interval:` slows the wear.",
        "O relé de {channel} (entrada {input} de {instrument}) já comutou {millions} milhões de vezes.",
        "Passe o sensor para uma entrada pouco usada ou troque o módulo. Um `interval:` maior reduz o desgaste.",
    ),
}
_DURATIONS = ("length", "seen")
_TYPED = ("longitude",)  # goes into the station file, so it keeps its decimal point


def title(kind: str, language: str) -> str:
    return _TITLES[kind][language == "pt-BR"]


def word(kind: str, language: str, facts: Mapping[str, Any]) -> tuple[str, str]:
    """The message and the action."""
    portuguese = language == "pt-BR"
    texts = _TEXTS.get(f"{kind}/{facts.get('variant')}", _TEXTS[kind])
    worded = {name: _Decimal(v) if portuguese and isinstance(v, float) else v for name, v in facts.items()}
    worded |= {name: _duration(facts[name], portuguese) for name in _DURATIONS if name in facts}
    worded |= {name: facts[name] for name in _TYPED if name in facts}
    message, action = texts[2:] if portuguese else texts[:2]
    return message.format_map(worded), action.format_map(worded)


def _duration(seconds: float, portuguese: bool) -> str:
    for name, size in (("dias" if portuguese else "days", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{seconds:.0f} s"


class _Decimal(float):
    """Prints with a decimal comma."""

    def __format__(self, spec: str) -> str:
        return format(float(self), spec).replace(".", ",")
