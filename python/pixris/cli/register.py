"""`pixris register`: make GNU Radio Companion find `gnuradio.pixris`, and run flowgraphs with this Python."""

import argparse
import os
import shlex
from pathlib import Path

from pixris.companion.folders import BLOCK_FILES, LIBRARY, find_folders
from pixris.companion.launchers import remove_launchers, write_launchers
from pixris.companion.settings import set_blocks_folder
from pixris.doctor.probe import probe
from pixris.errors import InputError
from pixris.files import atomic_write

# GNU Radio knows where its settings are: later releases moved them, and the call that tells.
_SETTINGS = """
from gnuradio import gr
result = [str(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path())]
result += [gr.prefs().get_string("grc", f"{scope}_blocks_path", "") for scope in ("local", "global")]
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--examples", type=Path, metavar="DIR", help="also copy the example flowgraphs there")
    add("--undo", action="store_true", help="take our GNU Radio blocks out of GRC, and remove the launchers")


def run(args: argparse.Namespace) -> int:
    found = probe(_SETTINGS)
    if found.error:
        raise InputError(f"this Python cannot use GNU Radio ({found.error}); `pixris doctor` says what to do")
    settings_folder, local_paths, global_paths = found.result
    config = Path(settings_folder, "config.conf")
    if args.undo:
        changed = set_blocks_folder(config, None)
        print(f"Took gr-pixris out of {config}" if changed else f"Nothing was registered in {config}")
        for launcher in remove_launchers():
            print(f"Removed {launcher}")
        return 0

    folders = find_folders()
    if folders is None:
        raise InputError(f"no share/gnuradio/grc/blocks above {LIBRARY} has our YAML; reinstall gr-pixris")
    searched_later = [Path(path).resolve() for path in global_paths.split(os.pathsep) if path]
    set_blocks_folder(config, None if folders.blocks in searched_later else folders.blocks, local_paths)
    print(f"GRC finds our GNU Radio blocks in {folders.blocks} (settings: {config})")
    for folder in searched_later:
        if folder != folders.blocks and any(folder.glob(BLOCK_FILES)):
            print(f"Warning: GRC prefers another copy of them, in {folder}; uninstall that one")
    if launchers := write_launchers():
        print("GRC must run under this Python, so activate the environment in a new shell, or start these:")
        print(*(f"  {shlex.quote(str(launcher))}" for launcher in launchers), sep="\n")
    if args.examples is None:
        print(f"The examples are in {folders.examples}; `pixris register --examples DIR` copies them")
    else:
        _copy_examples(folders.examples, args.examples.expanduser())
    return 0


def _copy_examples(source: Path, target: Path) -> None:
    for example in sorted(source.glob("*.grc")):
        copy = target / example.name
        if not copy.exists():
            with atomic_write(copy) as file:
                file.write(example.read_bytes())
        elif copy.read_bytes() != example.read_bytes():
            print(f"Kept your {copy}, which differs from the example")
    print(f"The examples are in {target}; start with closed_loop.grc")
