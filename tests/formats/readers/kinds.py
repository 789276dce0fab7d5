"""Made-up files in the layouts of real ones. Each has the same three readings, 14 March 2019 around noon in Brazil."""

import io
import zipfile

INMET_TITLES = (
    "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);RADIACAO GLOBAL (Kj/m²);TEMPERATURA DO AR - BULBO SECO (°C);"
)


def rows(pattern, *columns):
    return "".join(pattern.format(*cells) + "\n" for cells in zip(*columns, strict=True))


def inmet(code="A999", latitude="-20,5", energy=(2880, 3060, 2970)):
    head = f"REGIAO:;SE\nESTACAO:;VALE\nCODIGO (WMO):;{code}\nLATITUDE:;{latitude}\nLONGITUDE:;-45,2\nALTITUDE:;700,4\n"
    return f"{head}{INMET_TITLES}\n{rows('2019/03/14;{}00 UTC;0;{};25,5;', UTC_HOURS, energy)}".encode("latin-1")


def zipped(method=zipfile.ZIP_DEFLATED, **files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(f"2019/{name}.CSV", text)
    return content.getvalue()


UTC_HOURS, HOURS, GHI = (14, 15, 16), (11, 12, 13), (800, 850, 825)
_NOAA = " 2019  73  3 14 {0}  0 {0}.000  20.00   {1}.0 0"
_DAVIS = (
    "\t\tTemp\tHi\tOut\tWind\tWind\t\t\tSolar\tSolar\tHi Solar\tIn \n"
    "Date\tTime\tOut\tTemp\tHum\tSpeed\tDir\tBar  \tRain\tRad.\tEnergy\tRad. \tTemp\n"
)
_KNMI = """\
# BRON: KONINKLIJK NEDERLANDS METEOROLOGISCH INSTITUUT (KNMI)
# Een opmerking, met komma's, en meer.
#
# STN      LON(east)   LAT(north)     ALT(m)  NAME
# 999:       -45.200      -20.500     700.00  VALE
#
# YYYYMMDD = datum (YYYY=jaar,MM=maand,DD=dag);
# HH       = tijd (HH=uur, UT);
# Q        = Globale straling (in J/cm2) per uurvak;
#
# STN,YYYYMMDD,   HH,   DD,    T,   SQ,    Q,   RH
#
"""

KINDS = {
    "INMET": inmet(),
    "INMET's yearly zip": zipped(
        A001=inmet("A001", "-15,8", (1, 2, 3)), A999=inmet(), A002=inmet("A002", "-20,6", (1, 2, 3))
    ),
    "a zip of one file": zipped(only=inmet()),
    "INMET's table of a station": '"Data";"Hora (UTC)";"Temp. Max. (C)";"Temp. Ins. (C)";'
    '"Dir. Vento (m/s)";"Radiacao (KJ/m²)"\n'
    + rows('"14/03/2019";"{}00";"27,0";"25,5";"120,0";"{},00"', UTC_HOURS, (2880, 3060, 2970)),
    "BDMEP with commas": "Nome: VALE\nCodigo Estacao: A999\nLatitude: -20.5\nLongitude: -45.2\nAltitude: 700\n\n"
    "Data Medicao,Hora Medicao,TEMPERATURA DO AR - BULBO SECO, HORARIA(°C),RADIACAO GLOBAL(Kj/m²),\n"
    + rows("2019-03-14,{}00,25.5,{},", UTC_HOURS, (2880, 3060, 2970)),
    "SONDA with three header rows": "VAL,Vale,lat:-20.5,lon:-45.2,alt:700,SONDA Network,,,\n"
    "acronym,timestamp,year,day,min,glo_avg,dir_avg,par_avg,tp_sfc\n,,,,,W/m2,W/m2,µmols/m2.s,°C\n"
    + rows("VAL,2019-03-14 {}:00:00,2019,73,{},{},3333,1500,25.5", UTC_HOURS, (840, 900, 960), GHI),
    "SONDA with one": "id;year;day;min;glo_avg;dir_avg;diff_avg;tp_sfc\n"
    + rows("99;2019;73;{};{};700.5;120.5;25.5", (840, 900, 960), GHI),
    "SONDA with a stamp": rows(
        "99;2019;73;2019-03-14 {}:00:00;{};{};700.5;120.5;380;N/S;N/S;25.5;55;932;0;2;90",
        UTC_HOURS,
        (840, 900, 960),
        GHI,
    ),
    "SURFRAD": " Vale\n  -20.50   45.20  700 m version 1\n"
    + rows(_NOAA + " -9999.9 1" * 14 + "    25.5 0    55.0 0     2.0 0    90.0 0   932.0 0", UTC_HOURS, GHI),
    "SOLRAD": "Vale\n  -20.50000  -45.20000  700 -3 version 1\n"
    + rows(_NOAA + "   700.0 0   120.0 0" + " -9999.9 1" * 2 + "     0.382" * 4, UTC_HOURS, GHI),
    "SRML": "99001\t2019\t1000\t0\t2010\t0\t9300\t0\n" + rows("73\t{}00\t{}\t12\t0\t99\t25.5\t12", HOURS, GHI),
    "DWD": "STATIONS_ID;MESS_DATUM;QN_592;FG_LBERG;SD_LBERG;MESS_DATUM_WOZ;eor\n"
    + rows("   999;20190314{}:00;  1;  {}.0;  60;20190314{}:00;eor", UTC_HOURS, (288, 306, 297), HOURS),
    "KNMI": _KNMI + rows("  999,20190314,   {},  990,  255,   -1,  {},   -1", UTC_HOURS, (288, 306, 297)),
    "HOBO": '"Plot Title: vale"\n"#","Date Time, GMT-03:00","Temp, °F (LGR S/N: 1, SEN S/N: 2)",'
    '"Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 3)","Coupler Attached (LGR S/N: 1)","End Of File (LGR S/N: 1)"\n'
    + rows("1,03/14/19 {},77.9,{}{}", ("11:00:00 AM", "12:00:00 PM", "01:00:00 PM"), GHI, (",Logged,", "", "")),
    "Davis": _DAVIS
    + rows(
        "3/14/19\t{}\t77.9\t80.1\t55\t4.0\tNNE\t27.521\t0.00\t{}\t34.4\t990\t70.0", ("11:00a", "12:00p", " 1:00p"), GHI
    ),
    "more cells than titles": ",Year,DOY,Hora,Global (PSP) [W/m^2]\n"
    + rows("0,2019,73,{}00,{},13.5,-7999", HOURS, GHI),
    "row names with no title": "time,ghi\n" + rows('"1",2019-03-14 {}:00,{}', HOURS, GHI),
    "one title over date and time": "Date Time;Global W/m2\n" + rows("14/03/2019;{}:00;{}", HOURS, GHI),
    "titles with spaces, between spaces": "Date        Time   Air temp (C)   Global rad (W/m2)\n"
    + rows("2019-03-14  {}:00  25.5           {}", HOURS, GHI),
    "the second half of the titles below": "Data;Hora;Radiação;Temperatura\n;;global;do ar\n"
    + rows("14/03/2019;{}:00;{};25,5", HOURS, GHI),
}
