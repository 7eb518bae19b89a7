"""Local cores and a real Dask cluster on loopback give what one process gives."""

import os
import socket
from dataclasses import replace

import cloudpickle
import pandas as pd
import pytest

import reserving
from reserving import parallel
from reserving.backtest import backtest
from reserving.data.periods import month_end
from reserving.errors import InputError
from reserving.parallel import run_each, using

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")

OPTIONS = {"as_of": ["2018-12-31", "2019-12-31"], "data_end": "2021-12-31", "options": {"trees": 9}}


@pytest.fixture(scope="module")
def alone(ledger):
    return backtest(ledger, **OPTIONS)


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    # Without `scheduler_kwargs`, the scheduler's HTTP server would listen on every interface.
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture(scope="module", params=["cores", "cluster"])
def where(request):
    if request.param == "cores":
        yield {"jobs": 2}
        return
    with local_cluster(2) as cluster:
        yield {"scheduler": cluster.scheduler_address}


class Fatal:
    """Ends the first worker that receives it, as the system does when memory runs out."""

    def __init__(self, marker):
        self.marker = str(marker)

    def __reduce__(self):
        def die_once(marker, parent):
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                return "a digest"
            assert os.getpid() != parent
            os._exit(1)

        return die_once, (self.marker, os.getpid())


def test_the_same_results_with_a_worker_killed_in_mid_run(ledger, alone, where, tmp_path):
    doomed = replace(ledger, digests={"claims": Fatal(tmp_path / "died")})
    shared = backtest(doomed, **OPTIONS, **where)
    assert (tmp_path / "died").exists()
    for name, table in alone.tables.items():
        pd.testing.assert_frame_equal(shared.tables[name], table, rtol=1e-9)


def test_the_first_refusal_comes_back_intact(where):
    with using(**where), pytest.raises(InputError, match=r"^The valuation date 2020-01-15 is not"):
        run_each(month_end, [("2020-01-31",), ("2020-01-15",), ("soon",)])


def test_nested_fits_stay_in_their_worker(where):
    def nested():
        return {os.getpid(), *run_each(os.getpid, [(), ()])}

    with using(**where), using():
        found = run_each(nested, [(), ()])
    assert all(len(each) == 1 and os.getpid() not in each for each in found)
    assert run_each(os.getpid, [(), ()]) == [os.getpid()] * 2


def test_an_unreachable_scheduler(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:  # bound, so that nothing else takes it, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(InputError, match=f"{address} cannot be reached"),
            using(scheduler=address),
        ):
            run_each(abs, [(1,), (2,)])


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_SECONDS", 0)
    with (
        local_cluster(0) as cluster,
        using(scheduler=cluster.scheduler_address),
        pytest.raises(InputError, match="has had no workers"),
    ):
        run_each(abs, [(1,), (2,)])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"jobs": 0}, "-1 for one a core"), ({"jobs": 2, "scheduler": ""}, "not both")],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message), using(**options):
        run_each(abs, [(1,), (2,)])


def test_a_users_function_that_names_the_package_can_be_sent_to_a_worker():
    modules = (reserving, reserving.backtest)
    assert cloudpickle.loads(cloudpickle.dumps(lambda: modules))() == modules
