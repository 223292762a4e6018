"""A sentence model's vectors for texts: finding the model, running it, and keeping what it gave."""

import hashlib
import json
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snekhorn.data import atomic_path, quoted
from snekhorn.runtime import check_fits, chunks, require, resolve_device

_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
_COMMIT = re.compile(r"[0-9a-f]{40}")
_BATCH = 32  # pieces of text
_LONGEST_PIECE = 512  # tokens; the cost of attention grows with their square
_CACHE_BYTES = 4 * 2**30
_RECIPE = 1  # changes with the way in which a text is encoded, so that no older vectors are taken


@dataclass
class _Work:
    device: str = "cpu"
    progress: Callable[[int, int], None] = field(default=lambda done, total: None)


_WORK: ContextVar[_Work | None] = ContextVar("encoding", default=None)


@contextmanager
def encoding_on(device: str, progress: Callable[[int, int], None]) -> Iterator[None]:
    """Within the block, a sentence model runs on `device`, and tells `progress` how much of how much it has read."""
    token = _WORK.set(_Work(device, progress))
    try:
        yield
    finally:
        _WORK.reset(token)


class Encoded(NamedTuple):
    """What a sentence model made of some texts."""

    vectors: np.ndarray  # of length 1
    revision: str
    n_long: int  # texts that were read in pieces
    was_kept: bool  # from an earlier run


def located(option: str) -> tuple[str, str | None]:
    """The folder's whole path or the name on the hub that `--text-model` means, and the revision after its @."""
    if (folder := Path(option).expanduser()).is_dir() and option:
        return str(folder.absolute()), None
    name, _, revision = option.partition("@")
    if not _HUB_NAME.fullmatch(name) or Path(name).is_file():
        raise ValueError(
            "--text-model takes a folder, or a name on the Hugging Face hub such as "
            f"sentence-transformers/all-MiniLM-L6-v2; there is no folder {option!r}"
        )
    return (name if "/" in name else f"sentence-transformers/{name}"), revision or None


def encode(name: str, revision: str | None, texts: list[str]) -> Encoded:
    """The vectors of distinct texts, by the model that `located` names. Without a `revision`, the one at hand."""
    model = None
    if Path(name).is_absolute():
        if revision is not None and not Path(name).is_dir():
            raise ValueError(f"the fit's sentence model was in {name}, which is gone: put it there again, or a link")
        found = _digest(Path(name))
        if revision not in (None, found):
            raise ValueError(f"the sentence model in {name} has changed since the fit: restore it, or fit again")
    elif revision is not None and _COMMIT.fullmatch(revision):
        found = revision
    elif not (found := _downloaded_revision(name, revision)):
        model = _loaded(name, revision, is_at_hand=False)
        found = _downloaded_revision(name, revision)
    key = hashlib.sha256(json.dumps([_RECIPE, found or name]).encode())
    for text in texts:
        key.update(hashlib.sha256(text.encode(errors="replace")).digest())
    path = _cache_folder() / f"{key.hexdigest()}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:  # a damaged file is made again
        if len(vectors := kept["vectors"]) == len(texts):
            return Encoded(vectors, found, int(kept["n_long"]), True)
    if model is None:
        model = _loaded(name, found, is_at_hand=True)
    vectors, n_long = _vectors(model, texts)
    _keep(path, vectors, n_long)
    return Encoded(vectors, found, n_long, False)


def _digest(folder: Path) -> str:
    """What stands for a revision of a folder: a hash of the files that a model is loaded from."""
    if not any((folder / name).is_file() for name in ("modules.json", "config.json")):
        raise ValueError(f"there is no sentence model in {folder}, which has no modules.json or config.json")
    digest = hashlib.sha256()
    for path in sorted([*folder.glob("*"), *folder.glob("[0-9]*_*/*")], key=Path.as_posix):
        if path.suffix in (".json", ".txt", ".model", ".safetensors", ".bin") and path.is_file():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _downloaded_revision(name: str, revision: str | None) -> str:
    """The commit of a model that is on this machine already; nothing if it is not. The network is not asked."""
    hub = require("huggingface_hub", "text", "--text-model")
    paths = (hub.try_to_load_from_cache(name, file, revision=revision) for file in ("modules.json", "config.json"))
    return next((Path(path).parent.name for path in paths if isinstance(path, str)), "")


def _loaded(name: str, revision: str | None, is_at_hand: bool) -> Any:
    """The model, from this machine if it `is_at_hand` and whole, and else from the hub."""
    library = require("sentence_transformers", "text", "--text-model")
    if int(library.__version__.partition(".")[0]) < 6:
        raise ImportError("--text-model needs sentence-transformers 6 or later: older ones run the code in a folder")
    work, is_folder = _WORK.get() or _Work(), Path(name).is_absolute()
    device = str(resolve_device(work.device, need_torch=True))
    options = {"device": device, "revision": None if is_folder else revision, "trust_remote_code": False}
    with _quiet():
        try:
            if is_at_hand and not is_folder:
                with suppress(Exception):
                    return library.SentenceTransformer(name, local_files_only=True, **options)
            if not is_folder:
                _reach_hub(name, revision)
            return library.SentenceTransformer(name, local_files_only=is_folder, **options)
        except MemoryError:
            raise
        except Exception as error:  # the hub's client, transformers and safetensors each have their own
            raise ValueError(_why_not(name, error, is_folder)) from error


def _reach_hub(name: str, revision: str | None) -> None:
    """Fail at once if the hub does not answer. The library would try each of its files for over a minute in all."""
    import huggingface_hub as hub

    with suppress(hub.errors.EntryNotFoundError):
        hub.get_hf_file_metadata(hub.hf_hub_url(name, "modules.json", revision=revision), timeout=20)


def _why_not(name: str, error: Exception, is_folder: bool) -> str:
    if "trust_remote_code" in str(error):
        return f"the sentence model {name} comes with code of its own, which snekhorn does not run: choose another"
    cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
    if is_folder:
        return f"the sentence model in {name} cannot be loaded: {cause}"
    return (
        f"the sentence model {name} is not on this machine, and cannot be had from the Hugging Face hub. Check its "
        f"name and the network. With no network, run `hf download {name} --local-dir FOLDER` elsewhere, and give "
        f"--text-model FOLDER; or copy ~/.cache/huggingface from a machine that has used it. The cause: {cause}"
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """The libraries' own bars and notes would break into our progress line."""
    from transformers.utils import logging as bars

    loggers = [logging.getLogger(name) for name in ("sentence_transformers", "huggingface_hub")]
    levels, had_bars = [logger.level for logger in loggers], bars.is_progress_bar_enabled()
    bars.disable_progress_bar()
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
        if had_bars:
            bars.enable_progress_bar()


def _vectors(model: Any, texts: list[str]) -> tuple[np.ndarray, int]:
    """Each text's mean over its pieces, weighed by their lengths; and how many texts had several."""
    progress = (_WORK.get() or _Work()).progress
    pieces, owners, lengths = _pieces(model, texts)
    order, width = np.argsort(-lengths, kind="stable"), model.encode("a").shape[0]  # alike lengths need no padding
    check_fits(24 * len(texts) * width, f"the vectors of {len(texts):,} texts", "take a sample")
    sums, done = np.zeros((len(texts), width), dtype=np.float32), np.cumsum(lengths[order])
    for part in chunks(len(order), _BATCH):
        at = order[part]
        batch = [pieces[piece] for piece in at]
        found = model.encode(batch, batch_size=_BATCH, normalize_embeddings=True, show_progress_bar=False)
        np.add.at(sums, owners[at], found * lengths[at, None].astype(np.float32))
        progress(int(done[part][-1]), int(done[-1]))
    if not np.isfinite(sums).all():
        raise ValueError(f"the sentence model gives no numbers for {quoted(texts[np.isfinite(sums).all(1).argmin()])}")
    sums /= np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)
    return sums, int((np.bincount(owners) > 1).sum())


def _pieces(model: Any, texts: list[str]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The texts in pieces that the model reads whole, with each piece's text and its number of tokens."""
    limit, tokenizer = model.max_seq_length, model.tokenizer
    if not callable(tokenizer):  # a model of static vectors reads any length
        return texts, np.arange(len(texts)), np.array([len(text) for text in texts])
    prompt = model.prompts.get(model.default_prompt_name) or ""
    room = min(limit or _LONGEST_PIECE, _LONGEST_PIECE) - len(tokenizer(prompt)["input_ids"])
    pieces, owners, lengths = [], [], []
    for part in chunks(len(texts), 1000):
        waiting = list(enumerate(texts[part], part.start))
        while waiting:
            tokens = tokenizer([text for _, text in waiting], add_special_tokens=False, verbose=False)["input_ids"]
            counted, waiting = zip(waiting, map(len, tokens), strict=True), []
            for (owner, text), length in counted:
                if length > room and len(text) > 1:
                    waiting += [(owner, piece) for piece in _cut(text, length // max(1, int(0.85 * room)) + 1)]
                else:
                    pieces.append(text)
                    owners.append(owner)
                    lengths.append(max(length, 1))
    return pieces, np.array(owners), np.array(lengths)


def _cut(text: str, count: int) -> list[str]:
    """So many pieces of about one length, parted at a space where one is near."""
    ends = [len(text) * at // count for at in range(1, count)]
    reach = min(30, len(text) // count // 2)
    ends = [text.rfind(" ", end - reach, end) + 1 or end for end in ends]
    return [text[start:end] for start, end in zip([0, *ends], [*ends, len(text)], strict=True) if end > start]


def _cache_folder() -> Path:
    if chosen := os.environ.get("SNEKHORN_CACHE_DIR"):
        return Path(chosen, "vectors")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "snekhorn", "vectors")


def _keep(path: Path, vectors: np.ndarray, n_long: int) -> None:
    """Write the vectors to the cache, and remove the oldest others if it is full."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # vectors give away much of their texts
        with atomic_path(path) as partial, partial.open("wb") as file:
            np.savez(file, vectors=vectors, n_long=n_long)
    except OSError as error:
        warnings.warn(
            f"the texts' vectors cannot be kept for the next run ({error}): SNEKHORN_CACHE_DIR names another folder",
            stacklevel=2,
        )
        return
    with suppress(OSError):  # another run may be removing them too
        others = [each for each in path.parent.glob("[0-9a-f]" * 64 + ".npz") if each != path]
        total = vectors.nbytes
        for other in sorted(others, key=lambda each: -each.stat().st_mtime):
            if (total := total + other.stat().st_size) > _CACHE_BYTES:
                other.unlink()
