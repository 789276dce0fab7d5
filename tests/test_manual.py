"""Follows the README, the tutorial and the recipes in each language, and checks the manual's links and lists."""

import math
import re
import select
import shlex
import shutil
import subprocess
import sys
import textwrap
import time
import urllib.request
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

import openpyxl
import pytest
import typer
from ruamel.yaml import YAML

from stationd.cli import build_app
from stationd.installation import UNITS
from tests.support import cli, eventually
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = {
    "en": ("README.md", "docs/tutorial.md", "docs/recipes.md"),
    "pt-BR": ("README.pt-BR.md", "docs/pt-BR/tutorial.md", "docs/pt-BR/receitas.md"),
}
ALL_IS_WELL = {"en": "All is well.", "pt-BR": "Está tudo bem."}
MARKDOWN = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
NOT_OURS = {"apt", ".", "cat", "nano", "kill", "uname"}


def read(page):
    return (ROOT / page).read_text("utf-8")


def blocks(text, kind):
    return [textwrap.dedent(block) for block in re.findall(rf"(?s)```{kind}\n(.*?) *```", text)]


def commands(text):
    """The words of each line of the shell blocks, without `sudo`."""
    lines = "".join(blocks(text, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line.removeprefix("sudo ").removeprefix(".venv/bin/"), comments=True) for line in lines]


def mentioned(text):
    """The commands inside sentences and tables."""
    return [shlex.split(found) for found in re.findall(r"`(?:sudo )?((?:stationd|make) [^`\n]+)`", text)]


def without_language(words):
    return shlex.split(re.sub(r" --language pt-BR| LANG=pt_BR.UTF-8", "", shlex.join(words)))


def sections(page):
    return re.split(r"(?m)^## ", read(page))[1:]


def has_collected_three_days():
    time.sleep(1)  # asking costs as much as collecting
    return cli("export", "--raw", "--channel", "ghi").out.count("\n") > 3 * 1440 and cli("status").status == 0


class Reader:
    """Types commands, with the system's folders moved into one of its own. What needs root is left out."""

    def __init__(self, root, monkeypatch, skipped):
        self.root, self.monkeypatch, self.skipped, self.running = root, monkeypatch, skipped, {}

    def moved(self, word):
        return re.sub(r"(^|=)(?=/mnt|/etc|/var)|^~", lambda found: f"{found[1] or ''}{self.root}", word)

    def type(self, words):
        program, *arguments = map(self.moved, words)
        if arguments[0] in self.skipped:
            return None
        if program == "cd":
            self.monkeypatch.chdir(arguments[0])
        elif program in ("mkdir", "cp"):
            subprocess.run([program, *arguments], check=True)
        elif program == "stationd" and arguments[0] in ("simulate", "run", "web", "view"):
            self.start([word for word in arguments if word != "&"])
        elif program == "stationd":
            result = cli(*arguments)
            assert result.status == 0, f"{shlex.join(words)}\n{result.out}{result.err}"
            return result.out
        return None

    def start(self, arguments):
        name, serves = arguments[0], arguments[0] in ("web", "view")
        command = [sys.executable, "-um", "stationd", *arguments, *["--port", "0"] * serves]
        process = self.running[name] = subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0)
        if name == "run":
            eventually(has_collected_three_days, timeout=180)
            return
        line = ""
        while ("http://" if serves else "sim/cr1000") not in line:
            assert select.select([process.stdout], [], [], 180)[0], f"{name} says nothing"
            line = process.stdout.readline().decode()
            assert line, f"{name} has ended"
        if serves:
            with urllib.request.urlopen(re.search(r"http://[\d.:]+", line)[0] + "/api/now", timeout=60) as answer:
                assert b'"ghi"' in answer.read()
            self.stop(name)

    def stop(self, *names):
        for name in names or reversed(list(self.running)):
            with self.running.pop(name) as process:
                process.terminate()
                process.communicate(timeout=60)


@pytest.fixture
def reader(language, tmp_path, monkeypatch):
    """The slowest commands run in Portuguese only. Another test shows that the English ones are the same."""
    monkeypatch.chdir(tmp_path)
    reader = Reader(tmp_path, monkeypatch, ("report", "web", "view") if language == "en" else ())
    yield reader
    reader.stop()


@pytest.mark.parametrize("language", PAGES)
def test_the_tutorial_and_then_the_recipes_for_its_station(language, reader):
    _readme, tutorial, recipes = PAGES[language]
    said = {words[1]: out for words in commands(read(tutorial)) if (out := reader.type(words))}
    folder = reader.root / "tutorial"
    assert said["status"].strip().endswith(ALL_IS_WELL[language]) and ALL_IS_WELL[language] in read(tutorial)
    (entry,) = cli("log", "list", "--json").json["entries"]
    assert entry["kind"] == "cleaning" and entry["text"] in read(tutorial)
    days, hours = (list(openpyxl.load_workbook(path).active.values) for path in sorted(folder.glob("*.xlsx")))
    assert len(hours) > 72 and sum(bool(day[1]) for day in days[1:]) >= 2, "whole days, whatever the hour"
    assert "report" in reader.skipped or next(folder.glob("*.pdf")).read_bytes().startswith(b"%PDF")

    clean, replace, copy, move, recover, share = map(commands, sections(recipes)[:6])
    (reader.root / "mnt/usb").mkdir(parents=True)
    system_file = reader.root / "etc/stationd/station.yaml"
    system_file.parent.mkdir(parents=True)
    shutil.copy(folder / "station.yaml", system_file)
    for words in (*clean, *replace, *share, *copy):
        reader.type(words)
    if language == "pt-BR":
        report = (folder / "mes.html").read_text("utf-8")
        assert "fração difusa" in report.lower() and entry["text"] in report
    reader.stop("run")
    for words in move:
        reader.type(words)
    before = cli("export").out, cli("log", "list").out

    shutil.rmtree(system_file.parent)
    reader.monkeypatch.setenv("STATIOND_CONFIG", str(system_file))
    for words in takewhile(lambda words: words[0] != "make", recover):
        reader.type(words)
    assert (cli("export").out, cli("log", "list").out) == before
    reader.type(recover[-1])


def logger_file(path):
    """Two clear days at Pelotas, as LoggerNet writes them."""
    lines = ['"TOA5","Roof","CR1000","1","CR1000.Std.32","CPU:a.CR1","1","Minute"']
    lines += ['"TIMESTAMP","RECORD","Global_Avg"', '"TS","RN","W/m^2"', '"","","Avg"']
    for minute in range(1, 2881):
        light = max(0, 900 * math.cos((minute - 755) / 720 * math.pi))
        lines.append(f'"{datetime(2024, 3, 20) + timedelta(minutes=minute)}",{minute},{light:.1f}')
    path.parent.mkdir(parents=True)
    path.write_text("\r\n".join([*lines, ""]))


@pytest.mark.parametrize("language", PAGES)
def test_the_recipes_for_files(language, reader):
    loggernet, _raspberry, windows = map(commands, sections(PAGES[language][2])[6:])
    for recipe in (loggernet, windows):
        logger_file(Path(reader.moved(next(word for word in recipe[0] if word.endswith("CR1000_Minute.dat")))))
    for words in windows:
        reader.type(words)
    assert len(list(openpyxl.load_workbook(reader.moved(windows[-1][-1])).active.values)) == 3

    reader.monkeypatch.setenv("STATIOND_CONFIG", reader.moved("/etc/stationd/station.yaml"))
    for words in (*loggernet, ["stationd", "import", "--incoming"]):  # the last is what the service does
        reader.type(words)
    assert cli("export").out.count("\n") == 2881


@pytest.mark.parametrize("language", PAGES)
def test_the_recipes_settings_fit_a_station_file(language, reader):
    reader.type(["stationd", "init", "34970a"])
    yaml, path = YAML(), Path("station.yaml")
    station = yaml.load(path)
    for addition in map(yaml.load, blocks(read(PAGES[language][2]), "yaml")):
        for name, settings in addition.pop("channels", {}).items():
            station["channels"][name].update(settings)
        station.update(addition)
    yaml.dump(station, path)
    assert {"publish", "web", "send_every"} <= set(station)
    reader.type(["stationd", "check"])


@pytest.mark.parametrize("page", [page for pages in PAGES.values() for page in pages])
def test_every_command_exists(page):
    root, makefile = typer.main.get_command(build_app()), read("Makefile")
    for program, *arguments in map(without_language, [*commands(read(page)), *mentioned(read(page))]):
        if program == "stationd":
            command, arguments = root, [word for word in arguments if word != "&"]
            while hasattr(command, "commands"):
                command = command.commands[arguments.pop(0)]
            command.make_context("stationd", arguments)
        elif program == "make":
            assert len(arguments) == 1 and f"\n{arguments[0]}:" in makefile
        elif program == "systemctl":
            assert f"{arguments[1]}.service" in UNITS
        else:
            assert program in {*NOT_OURS, "cd", "cp", "mkdir"}


@pytest.mark.parametrize(("english", "portuguese"), list(zip(*PAGES.values(), strict=True)))
def test_both_languages_have_the_same_commands(english, portuguese):
    def shape(words):
        """Without the texts and the names of files, which are translated."""
        return ["…" if re.search(r"[ /]|\.[a-z]+$|^[A-Z]+$", word) else word for word in without_language(words)]

    for found in (commands, mentioned):
        assert [*map(shape, found(read(english)))] == [*map(shape, found(read(portuguese)))]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link inside the project, as a file and an anchor."""
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _mark, anchor = unquote(link).partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def test_every_link_leads_somewhere():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page in MARKDOWN
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


@pytest.mark.parametrize("folder", ["docs", "docs/pt-BR"])
def test_the_index_has_every_page(folder):
    index = ROOT / folder / "README.md"
    assert set(index.parent.glob("*.md")) - {target for target, _anchor in links(index)} == {index}


@pytest.mark.parametrize("readme", [pages[0] for pages in PAGES.values()])
def test_the_headline_figures_are_those_of_the_pages_that_measure_them(readme):
    rows = re.findall(r"(?m)^\| \[.*?\]\((docs/[\w-]+\.md)#.*\| (.*) \|$", sections(readme)[2])
    assert len(rows) >= 5
    for page, result in rows:
        for figure in re.findall(r"\d+(?:[.,]\d+)?", result):
            assert re.search(rf"(?<![\d.]){figure.replace(',', '.')}(?!\d)", read(page)), f"{figure} is not in {page}"


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_generated_lists_are_current(page):
    assert read(f"docs/{page}") == reference.current(page), "run `make messages`"
