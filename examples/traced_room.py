"""Build a furnished room, trace it with Sionna RT, and run the demo in it. See docs/ray-tracing.md."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import pixris
from pixris.channel import Drop, path_gains, trace_room
from pixris.channel.tracing import import_sionna
from pixris.files import atomic_write, save_text
from pixris.files.output import Kind, add_force_option, check_output

# Metres, with z up. The surface hangs on the wall at y = 0.
WIDTH, LENGTH, HEIGHT = 7.0, 5.0, 2.8
PLACES = {"surface": [3.5, 0, 1.5], "normal": [0, 1, 0], "base_station": [1.6, 2.6, 1.8]}
USERS = np.array([[5.6, 2.2, 1.0], [3.9, 3.9, 1.0]])
COLOURS = {"concrete": "0.8 0.8 0.76", "wood": "0.6 0.38 0.18", "metal": "0.3 0.36 0.45"}
# Boxes: a material, and two opposite corners.
ROOM = ("concrete", (0, 0, 0), (WIDTH, LENGTH, HEIGHT))
FURNITURE = [
    ("metal", (2.5, 2.3, 0.01), (2.9, 4.95, 2.2)),  # shelving, which hides the users from the base station
    ("metal", (6.4, 0.2, 0.01), (6.95, 1.1, 1.9)),
    ("wood", (0.1, 3.9, 0.70), (1.9, 4.8, 0.75)),
    ("wood", (0.1, 3.9, 0.01), (0.6, 4.8, 0.69)),
    ("wood", (4.6, 3.2, 0.70), (6.6, 4.2, 0.75)),
    ("wood", (6.1, 3.2, 0.01), (6.6, 4.2, 0.69)),
    ("wood", (0.05, 0.3, 0.01), (0.55, 1.7, 1.1)),
]
SCENARIO = """# Written by traced_room.py
users = 2

[base_station]
antennas = [4, 1]

[simulation]
rays = "room.npz"
snr_db = -5
"""
OUTPUT = Kind(
    "this example's scenario",
    (".toml",),
    lambda path: path.read_bytes() == SCENARIO.encode(),
    beside=("room.npz", "room.png", "floor.png"),
)


def build_scene(rt, with_edges=True):
    parts = [
        f'<bsdf type="itu-radio-material" id="{name}"><string name="type" value="{name}"/>'
        f'<float name="thickness" value="0.1"/><float name="scattering_coefficient" value="0.3"/>'
        f'<rgb name="color" value="{colour}"/></bsdf>'
        for name, colour in COLOURS.items()
    ]
    for index, (material, low, high) in enumerate([ROOM, *FURNITURE]):
        half, middle = (" ".join(map(str, x / 2)) for x in (np.subtract(high, low), np.add(high, low)))
        parts.append(
            f'<shape type="cube" id="box-{index}"><ref id="{material}"/><transform name="to_world">'
            f'<scale value="{half}"/><translate value="{middle}"/></transform></shape>'
        )
    # A box's edges diffract only once its faces share their corners, but it is then drawn rounded.
    xml = f'<scene version="2.1.0">{"".join(parts)}</scene>'
    scene = rt.load_scene_from_string(xml, remove_duplicate_vertices=with_edges)
    scene.frequency = 2.4e9
    return scene


def draw_room(rt, path):
    """Look in from above, at the base station (red), the surface (blue) and the users (green)."""
    scene = build_scene(rt, with_edges=False)
    scene.add(rt.Transmitter("station", PLACES["base_station"], display_radius=0.13))
    scene.add(rt.Receiver("surface", PLACES["surface"], color=(0.1, 0.3, 1), display_radius=0.25))
    for index, place in enumerate(USERS):
        scene.add(rt.Receiver(f"user-{index}", place.tolist(), display_radius=0.13))
    camera = rt.Camera(position=[WIDTH / 2, LENGTH + 0.8, 12.5], look_at=[WIDTH / 2, LENGTH / 2, 1.5])
    options = {"resolution": (600, 450), "num_samples": 64, "lighting_scale": 1.1, "show_orientations": False}
    scene.render_to_file(camera=camera, filename=str(path), clip_at=HEIGHT - 0.3, **options)


def learned_states(scenario):
    """The state [K, N] that serves each user alone, from 320 soundings."""
    drop, loop = Drop(scenario), pixris.Loop(scenario)
    for block in range(20):
        states = loop.ask(16)
        loop.tell(states, drop.sound(block, states))
    return [loop.best_state(precoder="wmmse", weights=weights) for weights in np.eye(scenario.users)]


def draw_floor(scene, scenario, step, path):
    """The path gain by way of the surface at the users' height, in random states and in learned ones."""
    x, y = np.meshgrid(np.arange(step / 2, WIDTH, step), np.arange(step / 2, LENGTH, step))
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, USERS[0, 2])])
    quick = {"max_depth": 2, "samples": 5000, "diffuse_samples": 0, "diffraction": False}
    floor = trace_room(scene, None, users=points, **PLACES, **quick)
    random = np.random.default_rng(0).integers(scenario.state_count, size=(64, scenario.element_count))
    gains = path_gains(scenario, floor, np.vstack([*learned_states(scenario), random]))
    maps = {
        "Random states": gains[2:].mean(0),
        "Learned for user 0": gains[0],
        "Learned for user 1": gains[1],
    }

    figure = Figure(figsize=(11, 3.4), layout="compressed")
    panels, top = figure.subplots(1, 3, sharey=True), 10 * np.log10(gains.max())
    for axes, (title, gain) in zip(panels, maps.items(), strict=True):
        decibels = 10 * np.ma.log10(gain.reshape(x.shape))
        image = axes.pcolormesh(x, y, decibels, vmin=top - 30, vmax=top)
        for _, low, high in FURNITURE:
            is_tall = high[2] > USERS[0, 2]
            axes.add_patch(Rectangle(low[:2], *np.subtract(high, low)[:2], fill=is_tall, fc="0.6", ec="0.85"))
        marks = {"Base station": ([PLACES["base_station"]], "^"), "Surface": ([PLACES["surface"]], "s")}
        for label, (places, marker) in {**marks, "Users": (USERS, "o")}.items():
            at = np.array(places)[:, :2].T
            axes.plot(*at, marker, color="white", mec="red", mew=1.5, label=label, clip_on=False)
        for index, place in enumerate(USERS):
            axes.annotate(index, place[:2], (7, -4), textcoords="offset points", color="red", weight="bold")
        # Turned as the room's picture is.
        axes.set(title=title, xlabel="x (m)", aspect="equal", xlim=(WIDTH, 0), ylim=(LENGTH, 0))
    panels[0].set_ylabel("y (m)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.colorbar(image, ax=panels, label="Path gain via the surface (dB)")
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("pixris-traced"), help="default: pixris-traced")
    parser.add_argument(
        "--step", type=float, default=0.2, help="of the floor's map, in metres (default: 0.2)"
    )
    add_force_option(parser)
    args = parser.parse_args()
    if not 0.06 <= args.step <= 2:
        parser.error("--step must be from 0.06 to 2")
    source = args.out / "scenario.toml"
    check_output(source, OUTPUT, force=args.force)
    rt = import_sionna()
    save_text(source, SCENARIO)

    scene = build_scene(rt)
    traced = trace_room(scene, args.out / "room.npz", users=USERS, **PLACES)
    print(f"Traced {len(traced.feed.gain)} rays from the base station to the surface", flush=True)
    draw_floor(scene, pixris.load_scenario(source), args.step, args.out / "floor.png")
    draw_room(rt, args.out / "room.png")
    print(f"Wrote scenario.toml, room.npz, room.png and floor.png in {args.out}", flush=True)
    return subprocess.call([sys.executable, "-m", "pixris", "demo", "--scenario", source, "--out", args.out])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except pixris.InputError as error:
        sys.exit(f"traced_room.py: {error}")
