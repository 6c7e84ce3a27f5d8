"""Opens, copies and releases Connect sessions, and changes their settings in few round trips."""

import copy
import os
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import grpc
from pyspark.errors import PySparkException
from pyspark.sql.connect import proto
from pyspark.sql.connect.client.retries import DefaultPolicy
from pyspark.sql.connect.session import SparkSession

from kq.errors import Error
from kq.planner.specs.settings import without_secrets

# The client would try a server that is down for ten minutes. These come to about 1 and 17 seconds.
_FIRST_RETRIES = 3
_LATER_RETRIES = 5
_PROBE_SECONDS = 2
_CONNECT_MODE = "SPARK_CONNECT_MODE_ENABLED"

_mode_lock = threading.Lock()
_mode_users = 0


def open_session(url: str) -> SparkSession:
    """A new session, which does not become the process's active one."""
    try:
        session = SparkSession(url)
        session.client.set_retry_policies([DefaultPolicy(max_retries=_FIRST_RETRIES)])
        with warnings.catch_warnings(action="ignore"):  # Of the retries.
            session.version  # noqa: B018 (the first contact)
    except (PySparkException, ValueError):
        raise Error(
            f"No Spark Connect server answers at '{without_secrets(url)}'",
            hint="Check the master setting, which is like sc://host:15002, and any token in it.",
        ) from None  # The client's own error may quote the token.
    session.client.set_retry_policies([DefaultPolicy(max_retries=_LATER_RETRIES)])
    return session


def copy_session(session: SparkSession) -> SparkSession | None:
    """None before Spark 4.1, and where the host forbids it."""
    try:
        clone = session.cloneSession()
    except (PySparkException, grpc.RpcError, AttributeError):
        return None
    clone.client.set_retry_policies([DefaultPolicy(max_retries=_LATER_RETRIES)])
    return clone


def has_ended(session: SparkSession) -> bool:
    """Whether the server says so. It is asked once and briefly, since the statement may not need it at all."""
    client = session.client
    if client.is_closed:  # The client closes itself when it meets a server that has been restarted.
        return True
    request = client._config_request_with_metadata()
    if client._server_session_id:
        request.client_observed_server_side_session_id = client._server_session_id
    request.operation.get_option.keys.append("spark.master")
    try:
        client._stub.Config(request, metadata=client._builder.metadata(), timeout=_PROBE_SECONDS)
    except grpc.RpcError as failure:
        return "INVALID_HANDLE.SESSION_" in str(failure)
    return False


def successor(ended: SparkSession) -> SparkSession:
    """An empty session on the same server, with the same credentials."""
    channel: Any = copy.deepcopy(ended.client._builder)
    channel.set(channel.PARAM_SESSION_ID, str(uuid.uuid4()))
    session = SparkSession(channel)
    session.client.set_retry_policies([DefaultPolicy(max_retries=_LATER_RETRIES)])
    return session


def release_session(session: SparkSession) -> None:
    """`stop` would also end a local server that the user's own session started."""
    session.client.set_retry_policies([])
    with suppress(PySparkException):
        session.client.release_session()
    session.client.close()


@contextmanager
def active(session: SparkSession) -> Iterator[None]:
    """Make a session this thread's active one inside the block."""
    threads = SparkSession._active_session
    before = getattr(threads, "session", None)
    threads.session = session
    try:
        yield
    finally:
        threads.session = before


@contextmanager
def connect_mode() -> Iterator[None]:
    """pyspark.sql.functions makes Connect's columns only while a variable of the environment says so."""
    global _mode_users
    with _mode_lock:
        is_ours = _mode_users > 0 or _CONNECT_MODE not in os.environ
        if is_ours:
            _mode_users += 1
            os.environ[_CONNECT_MODE] = "1"
    try:
        yield
    finally:
        with _mode_lock:
            _mode_users -= is_ours
            if is_ours and not _mode_users:
                os.environ.pop(_CONNECT_MODE, None)


class SessionSettings:
    """A session's SQL settings. Those that the host will not show or change are left as they are."""

    def __init__(self, session: SparkSession) -> None:
        self._client = session.client
        self._refused: set[str] = set()
        # The value that each changed setting had before kq's outermost change. None is unset.
        self._originals: dict[str, str | None] = {}

    def get(self, name: str) -> str | None:
        return self._read([name]).get(name)

    def set(self, values: Mapping[str, str | None]) -> None:
        pairs = [proto.KeyValue(key=name, value=value) for name, value in values.items() if value is not None]
        unset = [name for name, value in values.items() if value is None]
        try:
            if pairs:
                self._request(set=proto.ConfigRequest.Set(pairs=pairs))
            if unset:
                self._request(unset=proto.ConfigRequest.Unset(keys=unset))
        except PySparkException:
            for name in self._one_by_one(values):
                self.set({name: values[name]})

    @contextmanager
    def changed(self, values: Mapping[str, str | None]) -> Iterator[None]:
        before = {name: old for name, old in self._read(values).items() if old != values[name]}
        first_changed = before.keys() - self._originals.keys()
        self._originals |= {name: before[name] for name in first_changed}
        try:
            self.set({name: values[name] for name in before})
            yield
        finally:
            for name in first_changed:
                del self._originals[name]
            self.set({name: old for name, old in before.items() if name not in self._refused})

    @contextmanager
    def as_found(self) -> Iterator[None]:
        """Undo kq's changes inside the block."""
        with self.changed(dict(self._originals)):
            yield

    def _read(self, names: Iterable[str]) -> dict[str, str | None]:
        allowed = [name for name in names if name not in self._refused]
        if not allowed:
            return {}
        pairs = [proto.KeyValue(key=name) for name in allowed]
        try:
            return dict(self._request(get_with_default=proto.ConfigRequest.GetWithDefault(pairs=pairs)).pairs)
        except PySparkException:
            return {
                name: value
                for each in self._one_by_one(allowed)
                for name, value in self._read([each]).items()
            }

    def _one_by_one(self, names: Iterable[str]) -> list[str]:
        """The names to try again singly after a refusal. A name that was alone is remembered as refused."""
        self._read_version()
        names = list(names)
        if len(names) > 1:
            return names
        self._refused.update(names)
        return []

    def _read_version(self) -> None:
        """Raises if the server or the session is gone, which is no refusal."""
        self._client._analyze(method="spark_version")

    def _request(self, **operation: Any) -> Any:
        return self._client.config(proto.ConfigRequest.Operation(**operation))
