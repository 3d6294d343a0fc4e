"""What to tell a user whose download failed."""

from dataclasses import dataclass

from afd_data.core.errors import AfdError, InputError
from afd_data.files.tables import limits
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.options import cache_folder

_SET_UP = (
    "create an API token at https://www.kaggle.com/settings, and put it in KAGGLE_API_TOKEN or in "
    "~/.kaggle/access_token"
)


@dataclass
class Outcome:
    """What is known of one file's download. The worker's events set these fields."""

    done: bool = False
    total: int | None = None
    """The file's size in bytes, if the server gave it."""
    failure: str = "other"
    detail: str = ""
    wait: int | None = None
    """The seconds that the server asks for before another try."""


def no_credentials(dataset: Dataset) -> InputError:
    """Return the error that names the ways on."""
    rules = f" Then accept the rules at {dataset.page}/rules" if dataset.is_competition else ""
    return InputError(
        f"The {dataset.title} files are not on this machine, and there are no Kaggle credentials.",
        "There are three ways on:\n"
        f"  1. Set up Kaggle: {_SET_UP}.{rules}\n"
        f"  2. Pass --data-dir with a folder that holds {' and '.join(dataset.files)}.\n"
        f"  3. {dataset.without_account}",
    )


def download_error(outcome: Outcome, dataset: Dataset, name: str, timeout: float) -> AfdError:
    """Return the cause and the remedy of a failed download of the file `name`."""
    detail = f" ({outcome.detail})" if outcome.detail else ""
    by_hand = f"download {name} from {dataset.page} and pass --data-dir"
    remedy = f"Run this again, or {by_hand}."
    error: type[AfdError] = InputError
    match outcome.failure:
        case "refused":
            cause = f"Kaggle did not accept the credentials{detail}."
            remedy = f"They may have expired: {_SET_UP}."
        case "rules":
            cause = f"Kaggle refused {name}{detail}: this account has not accepted the rules."
            remedy = (
                f"Sign in, accept the competition's rules at {dataset.page}/rules and run this "
                "again."
            )
        case "unverified":
            cause = f"Kaggle refused {name}{detail}: this account has no verified phone number."
            remedy = "Verify one at https://www.kaggle.com/settings, and run this again."
        case "blocked":
            cause = f"The request for {name} was blocked{detail}, with no reason from Kaggle."
            remedy = (
                "A proxy, a firewall or a regional block may be in the way. Try another network, "
                f"or {by_hand}."
            )
        case "forbidden":
            cause = f"Kaggle does not allow this account to download {name}{detail}."
            remedy = f"Check that the token is current, and its account can open {dataset.page}"
            if dataset.is_competition:
                remedy += " and has joined the competition."
        case "absent":
            cause = f"Kaggle has no file {name} in {dataset.slug}{detail}."
            remedy = f"It may have moved. If you find it, {by_hand}."
        case "throttled":
            wait = f"{outcome.wait} seconds" if outcome.wait else "a few minutes"
            cause = f"Kaggle is limiting this account: too many requests{detail}."
            remedy = f"Wait {wait}, and run this again."
        case "disk":
            needs = f" It needs {limits.size(outcome.total)}." if outcome.total else ""
            cause = f"The disk is too full for {name}.{needs}"
            remedy = f"Free some space for {cache_folder()}, or set AFD_CACHE_DIR to another disk."
        case "stalled":
            cause = f"The download of {name} stalled: nothing came for {timeout:g} seconds."
            remedy = "Check the connection, and run this again. AFD_DOWNLOAD_TIMEOUT sets the wait."
        case "cut":
            cause = f"The connection was cut before all of {name} had arrived."
        case "unreachable":
            cause = "Cannot connect to Kaggle."
            remedy = "Check the network and any proxy settings, and run this again."
        case "page":
            cause = f"Kaggle sent a web page (HTML) or a message in place of {name}."
            remedy = (
                f"A proxy or a sign-in page may be in the way. Try another network, or {by_hand}."
            )
        case "damaged":
            cause = f"The downloaded {name} is damaged, or not the expected table."
        case "server":
            error = AfdError
            cause = f"Kaggle's server failed{detail}."
            remedy = "Run this again later."
        case _:
            error = AfdError
            cause = f"The Kaggle client failed on {name}{detail}."
    return error(cause, f"{remedy}\nOr: {dataset.without_account}")
