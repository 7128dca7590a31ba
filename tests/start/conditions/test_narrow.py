"""A narrow feature in any key that takes a formula is resolved or refused."""

import narrow
import pytest

import amfem_dolfinx as am


@pytest.mark.parametrize("key", narrow.KEYS)
def test_a_narrow_feature_is_resolved_or_refused(key):
    if key in narrow.REFUSED:
        with pytest.raises(am.InputError, match="cannot vary with x and y"):
            narrow.found_over_expected(key, 1)
    else:
        assert narrow.found_over_expected(key, 1) == pytest.approx(1, abs=0.01)
