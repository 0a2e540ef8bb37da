"""Listeners pick warnings by class, and users see the released categories and texts."""

import pickle

import numpy as np
import pytest

from linbreg import impute
from linbreg.runtime.notices import MissingValueCode, NothingKnown, redirected, silenced, warn


def test_a_listener_gets_its_own_class_and_the_user_a_plain_warning_of_the_rest():
    table, heard = np.outer(np.arange(1.0, 21), [1, 2, 3]), []
    table[4], table[9, 1] = np.nan, -999
    with redirected(heard.append, MissingValueCode), pytest.warns(UserWarning) as caught:
        impute(table)
    assert [(code.value, code.where) for code in heard] == [("-999", "column 1")]
    assert [(w.category, str(w.message)) for w in caught] == [
        (UserWarning, "Nothing is known in row 4: the fitted means stand in.")
    ]


def test_a_warning_from_another_process_is_still_picked_by_class():
    sent, heard = NothingKnown(where="row 4", outcome="it stays NaN"), []
    with redirected(heard.append, NothingKnown), silenced():
        warn(pickle.loads(pickle.dumps(sent)))
    assert heard == [sent]
