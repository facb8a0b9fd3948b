"""Small synthetic files in the formats with fixed fields. Most of them hold the event in EXPECTED_ROW."""

import json


def format_quakeml_origin(public_id, second, depth_m):
    values = {"time": f"2001-02-03T04:05:{second}Z", "latitude": -12.5, "longitude": 166.25, "depth": depth_m}
    elements = "".join(f"<{tag}><value>{value}</value></{tag}>" for tag, value in values.items())
    return f'<origin publicID="{public_id}">{elements}</origin>'


ORIGINS = "".join(
    format_quakeml_origin(*values) for values in [("o1", "01", 1000), ("o2", "06.5", 33500), ("o3", "09", 2000)]
)
QUAKEML = f"""<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters>
<event publicID="smi:example/query?eventid=e1&amp;format=xml"><description><text>Vanuatu</text><type>region name</type>
</description>{ORIGINS}
<magnitude publicID="m1"><mag><value>5.1</value></mag><type>mb</type></magnitude>
<magnitude publicID="m2"><mag><value>5.6</value></mag><type>Mw</type></magnitude>
<preferredOriginID> o2 </preferredOriginID><preferredMagnitudeID>m2</preferredMagnitudeID></event>
<event publicID="smi:example/e2">{format_quakeml_origin("o4", "20", 0)}</event>
</eventParameters></q:quakeml>"""
PROPERTIES = {"mag": 5.6, "magType": "Mw", "time": 981173106500, "place": "Vanuatu"}
POINT = {"type": "Point", "coordinates": [166.25, -12.5, 33.5]}
GEOJSON = json.dumps({"features": [{"id": "e1", "properties": PROPERTIES, "geometry": POINT}]})
EMSC_JSON = GEOJSON.replace("33.5", "-33.5").replace("981173106500", '"2001-02-03T04:05:06.5Z", "depth": 33.5')
NDK = """\
PDE  2001/02/03 04:04:60.0 -12.00  166.00  10.0 5.1 5.3 Vanuatu
e1               B: 10   20  40 S: 10   20  50 M:  0    0   0 CMT: 1 TRIHD:  1.5
CENTROID:      6.5 0.1 -12.50 0.01  166.25 0.01  33.5  0.5 FREE S-20010101000000
24  1.000 0.100 -1.000 0.100  0.000 0.100  0.000 0.100  0.000 0.100  0.000 0.100
V10   3.160 90   0   0.000  0  90  -3.160  0   0   3.160  90 45   90 270 45   90
"""


def format_isf_origin(second, depth, author):
    return f"2001/02/03 04:05:{second}{'':14}-12.5000  166.2500{'':17}{depth}f{'':38}ke {author:9} 00000001\n"


ISF = f"""DATA_TYPE BULLETIN IMS1.0:short
Event       e1 Vanuatu
   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth
{format_isf_origin("01.00", " 10.0", "AAA")}{format_isf_origin("06.50", " 33.5", "ISC")} (#PRIME)
{format_isf_origin("09.00", " 15.0", "BBB")}
Magnitude  Err Nsta Author      OrigID
mb     5.1 0.1   30 ISC       00000001
Mw     5.6          BBB       00000001

Sta     Dist  EvAz Phase        Time      TRes
ABC     1.50 100.0 Pn       04:05:30.0     0.1
STOP
"""
SCSN = """#YYY MM DD  HH mm SS.ss  LATITUDE LONGITUDE Q MAG     DEPTH NPH    RMS   EVID
2001 02 03  04 05 06.50  34  7.50-116  3.00 A 2.5     -1.25 20     0.10  1234567
"""
SCEDC = """#YYY/MM/DD HH:mm:SS.ss ET GT MAG  M    LAT     LON     DEPTH Q  EVID     NPH NGRM
2001/02/03 04:05:06.50 eq  l 2.50 l    34.125 -116.050  -1.25 A  1234567   20  100
2001/02/03 05:05:06.50 qb  l 1.50 c    34.125 -116.050  -1.2 A  1234568   20  100

### Number of rows returned:2
"""
FDSN_TEXT = """#EventID | Time | Latitude | Longtitude | Depth/km | Author | MagType | Magnitude | EventLocationName
e1|2001/02/03 04:05:06.5000|-12.5|166.25|33.5|X|Mw|5.6|Vanuatu
"""
EXPECTED_ROW = "2001-02-03T04:05:06.500Z,-12.5,166.25,33.5,5.6,Mw,e1,Vanuatu"
CSV = "time,latitude,longitude,depth,mag,magType,id,place\n" + "".join(
    EXPECTED_ROW.replace("04:", f"{hour:02}:").replace("e1", f"e{hour}") + "\n" for hour in range(4)
)
