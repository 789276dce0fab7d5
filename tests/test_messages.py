import copy
import errno
import gettext
import io
import json
import pickle
import re

import numpy as np
import pytest

from stationd import messages
from stationd.errors import StationdError
from stationd.messages import _, english, joined, message_of, pack, speaking, translate, unpack
from stationd_drivers import InstrumentError
from stationd_drivers import messages as in_drivers
from tests.support import cli
from tools.catalogues import COMPILED, compiled, sentences, translations

WARNING = "warning: {message}"


def test_every_message_has_its_portuguese():
    assert sorted(sentences().keys() - translations().keys(), key=str) == [], "run `make messages`, and translate these"


def test_the_compiled_catalogue_is_current():
    with COMPILED.open("rb") as file:
        assert gettext.GNUTranslations(file)._catalog | {"": ""} == (
            gettext.GNUTranslations(io.BytesIO(compiled()))._catalog | {"": ""}
        ), "run `make messages`"


def blanks(sentence):
    return set(re.findall(r"(?<!\$){([a-z_]\w*|)[:!}]", "".join(sentence)))


def test_translations_have_the_blanks_of_their_english():
    assert [english for english, portuguese in translations().items() if blanks(english) != blanks(portuguese)] == []


def test_blanks_are_named():
    assert [english for english in translations() if "" in blanks(english)] == []


def test_a_stored_message_is_shown_in_any_language():
    refused = ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
    with speaking("pt-BR"):
        said = _(WARNING, message=joined("; ", [message_of(refused), _(WARNING, message=np.float64(0.5)), "sol {x}"]))
    assert said == "aviso: conexão recusada; aviso: 0,5; sol {x}"
    stored = unpack(english(said), json.loads(json.dumps(pack(said))))
    assert stored == translate(stored) == "warning: Connection refused; warning: 0.5; sol {x}"
    assert translate(stored, "pt-BR") == said
    assert translate(pickle.loads(pickle.dumps(copy.deepcopy(stored))), "pt-BR") == said


@pytest.mark.parametrize(
    "packed", [None, {}, {"code": "{gone}", "parameters": {"a": 1}}, {"code": "{a.real}", "parameters": {"a": 1}}]
)
def test_a_row_with_no_usable_code_shows_its_english(packed):
    assert translate(unpack("terminal {A}: overheated", packed), "pt-BR") == "terminal {A}: overheated"


def test_errors_keep_their_message_and_plain_ones_their_text():
    error = InstrumentError(in_drivers._(WARNING, message="x"))
    assert (str(error), translate(message_of(error), "pt-BR")) == ("warning: x", "aviso: x")
    assert translate(message_of(StationdError("Connection refused")), "pt-BR") == "Connection refused"
    assert translate(unpack(""), "pt-BR") == ""


@pytest.mark.parametrize("words", [("--language", "pt-BR", "-c", "x"), ("-c", "x", "--language=pt")])
def test_any_command_takes_a_language(words):
    assert "depois do nome do comando" in cli(*words).err
    assert messages.language() == "en"
    assert cli("status", "--language", "fr").status == 2
