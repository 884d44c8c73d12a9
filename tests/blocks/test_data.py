import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from flowgraphs import (
    SHORT,
    SMALL,
    blocks,
    collect,
    gr,
    pixris,
    pmt,
    post,
    running,
    tag,
    wait_until,
)
from gnuradio import pdu
from gnuradio.pixris._closed_loop import ClosedLoop
from sharing import examples

from pixris.errors import InputError
from pixris.packets import Sender

ROOM, LONG = replace(SMALL, still=True, equal_users=True), replace(SHORT, downlink=12_000)


@pytest.fixture
def loop_of():
    with pixris.ControllerProcess() as controller:
        endpoints = controller.endpoint, controller.surface_endpoint
        yield lambda count=0: ClosedLoop(ROOM, LONG, *endpoints, blocks=count, data=True)


def packet(data, **meta):
    return pmt.cons(pmt.to_pmt(meta) if meta else pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def of_user(messages, user):
    return [message.data.tobytes() for message in messages if message.meta["user"] == user]


def test_stock_blocks_connect_directly_and_a_source_that_ends_does_not_end_the_loop(loop_of):
    loop = loop_of(12)
    random, made, debug = pdu.random_pdu(1, 1500), blocks.message_debug(), blocks.message_debug()
    for _ in range(20):  # It makes one more as it starts.
        post(random, "generate", pmt.PMT_T)
    loop.msg_connect(random, "pdus", made, "store")
    loop.msg_connect(random, "pdus", loop.precoder, "data")
    # A stock block with only messages in ends when the block before it does.
    loop.msg_connect(loop.scheduler, "stop", random, "generate")
    content = np.random.default_rng(0).bytes(5000)
    source = [blocks.vector_source_b(list(content)), blocks.stream_to_tagged_stream(1, 1, 500, "length")]
    source.append(pdu.tagged_stream_to_pdu(gr.types.byte_t, "length"))
    address = pdu.pdu_set(pmt.intern("user"), pmt.from_long(1))
    loop.connect(*source)
    loop.msg_connect(source[-1], "pdus", address, "pdus")
    loop.msg_connect(address, "pdus", loop.precoder, "data")
    loop.msg_connect(loop.receivers, "data", debug, "store")
    reports = collect(loop, loop.receivers, "report")
    with running(loop):
        loop.wait()
    got = [pixris.read_pdu(debug.get_message(index)) for index in range(debug.num_messages())]
    assert of_user(got, 0) == [pixris.read_pdu(made.get_message(index)).data.tobytes() for index in range(21)]
    assert b"".join(of_user(got, 1)) == content
    assert len(reports) == 12 and loop.faults() == {}


def test_bad_packets_are_counted_and_reported_and_the_others_arrive(loop_of, caplog):
    loop = loop_of(5)
    got, queues = collect(loop, loop.receivers, "data"), collect(loop, loop.precoder, "queue")
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    strangers = [packet(b"x", user=user) for user in (2, -1, 0.5, "0", [0])]
    full = [packet(bytes(1500), user=0)] * 1400
    for message in [packet(b""), packet(bytes(1501)), pmt.PMT_T, floats, *strangers, *full]:
        post(loop.precoder, "data", message)
    post(loop.precoder, "data", packet(b"hello", user=1.0))
    with running(loop):
        loop.wait()
    refused = {"empty_packet": 1, "oversized_packet": 1, "unknown_user": 5, "queue_full": 2}
    assert loop.precoder.faults == refused | {"bad_message": 2} and queues[-1].meta["refused"] == 9
    assert "1 to 1,500 bytes, not 1,501" in caplog.text and "user 0's queue" in caplog.text
    assert of_user(got, 1) == [b"hello"] and queues[-1].meta["user_weights"].tolist() == [2, 0]


def test_every_packet_of_a_stock_file_source_is_delivered_or_reported(loop_of, tmp_path, caplog):
    content = np.random.default_rng(0).bytes(1500 * 2000)
    (tmp_path / "file").write_bytes(content)
    loop = loop_of()
    source = [blocks.file_source(1, str(tmp_path / "file")), blocks.stream_to_tagged_stream(1, 1, 1500, "n")]
    source.append(pdu.tagged_stream_to_pdu(gr.types.byte_t, "n"))
    loop.connect(*source)
    loop.msg_connect(source[-1], "pdus", loop.precoder, "data")
    got, sender = collect(loop, loop.receivers, "data"), loop.precoder.sender
    counts = sender.users[0].counts
    with running(loop):
        wait_until(lambda: got and counts["accepted"] + sender.refused.total() == 2000, 100)
    assert content.startswith(b"".join(of_user(got, 0))) and "use a File Sender" in caplog.text
    refused = loop.precoder.faults["queue_full"]
    assert f"{2000 - refused - counts['delivered']:,} still queued, {refused:,} refused" in caplog.text


def test_a_file_sender_is_held_back_and_loses_nothing(loop_of, tmp_path):
    content = np.random.default_rng(0).bytes(450_001)
    (tmp_path / "file").write_bytes(content)
    loop, sender = loop_of(), pixris.file_sender(tmp_path / "file", user=1)
    loop.msg_connect(sender, "data", loop.precoder, "data")
    loop.msg_connect(loop.precoder, "queue", sender, "queue")
    got, queues = collect(loop, loop.receivers, "data"), collect(loop, loop.precoder, "queue")
    with running(loop):
        wait_until(lambda: sender.is_done and sum(len(message.data) for message in got) == len(content), 200)
    assert b"".join(of_user(got, 1)) == content and loop.faults() == {}
    assert max(message.data[1] for message in queues) < 400_000
    with pytest.raises(InputError, match=r"cannot send .*absent: No such file"):
        pixris.file_sender(tmp_path / "absent")


def test_one_user_needs_no_frame_when_tags_give_the_lengths():
    sender, receiver = Sender(4), pixris.user_receiver(None, 3, data=True)
    graph, source = gr.top_block(), blocks.vector_source_c([])
    graph.connect(source, receiver)
    got, feedback = collect(graph, receiver, "data"), collect(graph, receiver, "feedback")
    graph.run()
    sender.feedback(3, feedback[0].data.tobytes())
    sender.put(3, content := bytes(range(256)) * 5)
    lengths, sinr = [300, 700, 257, 9000], [0, 0, 0, 100]
    tags = [tag(0, "pixris_block", 0)]  # A burst whose length is not given.
    for block, (start, length) in enumerate(zip(np.cumsum([5, *lengths]).tolist(), lengths, strict=False), 1):
        tags += [tag(start, "pixris_block", block), tag(start, "pixris_length", length)]
    source.set_data(np.concatenate([np.ones(5), *(sender.burst(n, sinr)[3] for n in lengths)]).tolist(), tags)
    graph.run(100)
    assert of_user(got, 3) == [content] and receiver.faults["bad_tag"] == 1


def test_the_udp_example_carries_datagrams():
    datagrams = [b"a", bytes(1500), b"the last"]
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        with socket.socket(type=socket.SOCK_DGRAM) as probe, socket.socket(type=socket.SOCK_DGRAM) as other:
            probe.bind(("127.0.0.1", 0))
            other.bind(("127.0.0.1", 0))
            ours.bind(("127.0.0.1", 0))
            station, user = probe.getsockname(), other.getsockname()
        ours.settimeout(120)
        ports = ["--port-in", str(station[1]), "--port-out", str(user[1])]
        command = [sys.executable, "-u", examples() / "udp_link.py", *ports]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as program:
            try:
                assert any("status" in line for line in program.stdout)
                ours.sendto(b"\n", user)
                for datagram in datagrams:
                    ours.sendto(datagram, station)
                assert [ours.recv(2000) for _ in datagrams] == datagrams
                program.communicate("\n", timeout=60)
            finally:
                program.kill()
    assert program.returncode == 0
