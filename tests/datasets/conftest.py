"""A server on loopback that speaks the three publishers' protocols, for an invented country."""

import gzip
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

SHARES = {"female": 0.8, "male": 1.2}
TOKEN = "CfDJ8-token"
LOGIN = (
    '<!DOCTYPE html><form method="post"><input name="Email"><input type="password" '
    f'name="Password"><input name="__RequestVerificationToken" type="hidden" value="{TOKEN}" />'
).encode()


def counts(sex, year):
    """Deaths, and the people on 1 January, at ages 0 to 110."""
    if sex == "total":
        return counts("female", year) + counts("male", year)
    ages = np.arange(111)
    people = np.round(2e5 * np.exp(-((ages / 80) ** 6)) * (1 + (year - 2010) / 100))
    rates = SHARES[sex] * (4e-4 + 3e-5 * np.exp(0.09 * ages)) * 0.98 ** (year - 2010)
    return np.array([np.round(rates * people), people])


@cache
def hmd_file(which):
    title = ("Deaths", "Exposure to risk")[which]
    lines = [
        f"Poland, {title} (period 1x1), \tLast modified: 05 Nov 2024;  Methods Protocol: v6 (2017)",
        "",
        "  Year          Age             Female            Male           Total",
    ]
    for year in range(2012, 2020):
        rows = np.array([counts(sex, year)[which] for sex in (*SHARES, "total")]).T
        for age, row in enumerate(rows):
            values = "".join(f"{value:16.2f}" for value in row)
            lines.append(f"  {year}{age:12}{'+' if age == 110 else ' '}{values}")
    return "\r\n".join([*lines, ""]).encode()


def eurostat_file(which, open_ages, scales, unknown):
    """Each table has its own order of sex and age, and the population a year more."""
    order = ("sex,age", "age,sex")[which]
    lines = [f"DATAFLOW,LAST UPDATE,freq,unit,{order},geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for sex in (*SHARES, "total"):
        for year in range(2012, 2020 + which):
            values = counts(sex, year)[which] * scales.get(year, 1)
            top = open_ages.get((which, year), 100)
            cells = {"TOTAL": values.sum(), "UNK": unknown.get((which, year), 0)}
            cells["Y_OPEN"] = values[top:].sum() if top else None
            for age in range(100):
                cells[f"Y{age or '_LT1'}"] = values[age] if age < top else None
            for age, value in sorted(cells.items()):
                key = ",".join([sex[0].upper(), age][:: 1 - 2 * which])
                cell = ",:" if value is None else f"{value:.0f},{'p' * (year > 2018)}"
                lines.append(f"ESTAT:DEMO(1.0),14/10/25 23:00:00,A,NR,{key},PL,{year},{cell}")
    return "\r\n".join([*lines, ""]).encode()


@cache
def wpp_file(which):
    word = ("Death", "Pop")[which]
    lines = [
        "\ufeffSortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,"
        "Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,"
        f"{word}Male,{word}Female,{word}Total"
    ]
    places = {
        ',1200,,,,,,,,"African, Caribbean and Pacific (ACP) Group of States"': 9,
        "30,404,,KEN,KE,404,4,Country/Area,910,Kenya": 1,
        "60,516,,NAM,NA,516,4,Country/Area,913,Namibia": 2,
        "70,384,,CIV,CI,384,4,Country/Area,914,Côte d'Ivoire": 3,
        "90,954,,,,57,3,Subregion,909,Micronesia": 5,
        "91,583,,FSM,FM,583,4,Country/Area,954,Micronesia (Fed. States of)": 4,
    }
    for place, size in places.items():
        for year in range(2016, 2025):
            rows = np.array([counts(sex, year)[which] for sex in ("male", "female", "total")]).T
            for age, row in enumerate([*rows[:100], rows[100:].sum(axis=0)]):
                group = f"{age},{age},1" if age < 100 else "100+,100,-1"
                values = ",".join(f"{size * value / 1000:.3f}" for value in row)
                lines.append(f"{place},2,Medium,{year},{year}.5,{group},{values}")
    return gzip.compress("\n".join([*lines, ""]).encode(), 1)


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def send_table(self, body):
        if self.server.fault:
            return self.server.fault(self, body)
        return self.send(200, body, Content_Length=len(body))

    def do_POST(self):
        site, text = self.server, self.rfile.read(int(self.headers["Content-Length"])).decode()
        site.heard.append(f"POST {self.path} {text}")
        form = {name: value for name, (value,) in parse_qs(text).items()}
        if site.login_fault:
            site.login_fault(self)
        elif form["__RequestVerificationToken"] != TOKEN or "guard=1" not in self.headers["Cookie"]:
            self.send(400)
        elif (form["Email"], form["Password"]) == ("ada@example.org", site.password):
            self.send(302, Location="/Home/Index", Set_Cookie="member=1; Path=/")
        else:
            self.send(200, LOGIN + form["Password"].encode())

    def do_GET(self):
        site, path = self.server, urlsplit(self.path).path
        site.heard.append(f"GET {self.path}")
        hmd = [f"/File/GetDocument/hmd.v6/POL/STATS/{n}_1x1.txt" for n in ("Deaths", "Exposures")]
        eurostat = [f"/sdmx/2.1/data/demo_{n}/A.NR...PL" for n in ("magec", "pjan")]
        wpp = [
            f"/WPP2024_{name}BySingleAgeSex_Medium_1950-2023.csv.gz"
            for name in ("Deaths", "PopulationExposure")
        ]
        if path == "/Account/Login":
            self.send(200, LOGIN, Set_Cookie="guard=1; Path=/")
        elif path.startswith("/File/") and "member=1" not in self.headers.get("Cookie", ""):
            self.send(302, Location=f"/Account/Login?ReturnUrl={path}")
        elif path in hmd:
            self.send_table(hmd_file(hmd.index(path)))
        elif path in wpp:
            self.send_table(wpp_file(wpp.index(path)))
        elif path in eurostat and self.path.endswith("?format=SDMX-CSV&compressed=true"):
            site.table = eurostat_file(eurostat.index(path), site.tops, site.scales, site.unknown)
            if site.queue:
                self.send(200, b"<queued><id>98de-05ea</id><status>SUBMITTED</status></queued>")
            else:
                self.send_table(gzip.compress(site.table, 1))
        elif path == "/1.0/async/status/98de-05ea":
            state = site.queue.pop(0) if len(site.queue) > 1 else site.queue[0]
            self.send(200, f"<ns1:status>{state}</ns1:status>".encode())
        elif path == "/1.0/async/data/98de-05ea":
            self.send_table(site.table)
        elif path.startswith("/sdmx/"):
            self.send(400, b"<S:Fault><faultcode>150</faultcode></S:Fault>")
        else:
            self.send(404)


class Site(HTTPServer):
    password, fault, login_fault, queue = "Tr0ub4dor&3 é", None, None, None
    counts = staticmethod(counts)

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.heard, self.tops, self.scales, self.unknown = [], {}, {}, {}
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def other_site():
    site = Site()
    yield site
    site.close()


@pytest.fixture
def site(monkeypatch, tmp_path):
    site = Site()
    site.cache = tmp_path / "cache"
    for publisher in ("HMD", "EUROSTAT", "WPP"):
        monkeypatch.setenv(f"SKLMORT_{publisher}_URL", site.url)
    monkeypatch.setenv("SKLMORT_DATA", str(site.cache))
    monkeypatch.setenv("HMD_USER", "ada@example.org")
    monkeypatch.setenv("HMD_PASSWORD", site.password)
    yield site
    site.close()
