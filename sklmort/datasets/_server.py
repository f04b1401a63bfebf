"""Requests to a publisher, whose failures become errors that name the cause."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import requests
from tqdm import tqdm
from urllib3.exceptions import ReadTimeoutError

from sklmort._utils import check_flag, check_number
from sklmort._version import __version__


@dataclass(frozen=True)
class Answer:
    """An HTTP status, and the whole body."""

    status: int
    body: bytes = field(repr=False)


class Server:
    """A publisher's site or a mirror of it, with the cookies that it has set."""

    def __init__(
        self, publisher: str, usual: str, base_url: str | None, timeout: float, progress: bool
    ) -> None:
        self.publisher, variable = publisher, f"SKLMORT_{publisher.upper()}_URL"
        self.url = (base_url or os.environ.get(variable) or usual).rstrip("/")
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError(f"base_url or {variable} is no address. Give one such as {usual}.")
        # Messages and the cache use these, as the whole address may hold a mirror's password.
        self.host, self.place = parts.hostname, parts.netloc.rpartition("@")[2] + parts.path
        is_local = self.host in ("localhost", "127.0.0.1", "::1")
        self.is_private = parts.scheme == "https" or is_local
        self.timeout = check_number("timeout", timeout, 0, strict=True)
        self._progress = check_flag("progress", progress)
        self.session = requests.Session()
        self.session.headers["User-Agent"] = f"sklmort/{__version__}"
        # A proxy could read what is sent to this machine without encryption.
        self.session.trust_env = not is_local

    def ask(self, path: str, form: Mapping[str, str] | None = None, label: str = "") -> Answer:
        """GET a path, or POST a form to it. A download with a label has a progress bar."""
        try:
            return self._ask(path, form, label)
        except requests.RequestException as error:
            failure = self._failure(error, label or "a page")
        # Raised out here so that it has no link to the library's error, which holds the form.
        raise failure

    def body(self, answer: Answer, name: str) -> bytes:
        """Return what was asked for, unless the status says that it is something else."""
        if answer.status == requests.codes.ok:
            return answer.body
        if answer.status in (requests.codes.not_found, requests.codes.gone):
            raise FileNotFoundError(
                f"{self.host} has no {name} (HTTP {answer.status}). If the files have moved, set "
                f"SKLMORT_{self.publisher.upper()}_URL to their address."
            )
        raise ConnectionError(
            f"{self.host} did not give {name} (HTTP {answer.status}). Try again later."
        )

    def cut(self, name: str) -> OSError:
        """Return the error for a download that ends too soon."""
        return ConnectionError(
            f"The download of {name} from {self.host} was cut short, and is not kept. Try again."
        )

    def foreign(self, name: str) -> OSError:
        """Return the error for an answer that is not the table."""
        return ConnectionError(
            f"{self.host} sent something other than {name}, such as a notice or a network's "
            "sign-in page. Open the site in a browser to see why."
        )

    def _ask(self, path: str, form: Mapping[str, str] | None, label: str) -> Answer:
        with self.session.request(
            "GET" if form is None else "POST",
            f"{self.url}/{path}",
            data=form,
            # A redirect can ask for the form to be sent again, to any host.
            allow_redirects=form is None,
            stream=True,
            timeout=self.timeout,
        ) as response:
            length, body = response.headers.get("Content-Length", ""), bytearray()
            is_known = length.isdecimal() and "Content-Encoding" not in response.headers
            with tqdm(
                desc=label,
                total=int(length) if is_known else None,
                unit="B",
                unit_scale=True,
                leave=False,
                disable=not (self._progress and label),
            ) as bar:
                for chunk in response.iter_content(2**16):
                    body += chunk
                    bar.update(len(chunk))
            return Answer(response.status_code, bytes(body))

    def _failure(self, error: requests.RequestException, name: str) -> OSError:
        kinds = requests.exceptions
        if isinstance(error, kinds.Timeout) or any(
            isinstance(cause, ReadTimeoutError) for cause in error.args
        ):
            return TimeoutError(
                f"{self.host} sent nothing for {self.timeout:g} seconds. Check the network, and "
                "try again."
            )
        if isinstance(error, kinds.ChunkedEncodingError | kinds.ContentDecodingError):
            return self.cut(name)
        if isinstance(error, kinds.SSLError):
            return ConnectionError(
                f"No secure connection to {self.host} could be made. If your network has its own "
                "certificate, set REQUESTS_CA_BUNDLE to that file."
            )
        if isinstance(error, kinds.ProxyError):
            return ConnectionError(f"The proxy did not connect to {self.host}. Check HTTPS_PROXY.")
        if isinstance(error, kinds.ConnectionError):
            return ConnectionError(
                f"{self.host} cannot be reached: there is no network, or the site is down. Only "
                "data that were fetched before can be read offline, without a refresh."
            )
        return ConnectionError(
            f"The request to {self.host} failed ({type(error).__name__}). Check its address."
        )
