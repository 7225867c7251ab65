//! `cancel_tx`, with its counts checked against the bus's log.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use mcp251x::{ErrorState, StandardId};
use mcp251x_sim::Sender;

use super::*;

plain_tests!(
    the_count_is_exact_at_every_instant_of_a_free_bus,
    the_count_is_exact_at_every_instant_of_a_busy_bus,
    the_count_is_exact_on_a_slow_bus,
    frames_queued_with_the_cable_out_never_go,
    frames_behind_a_stuck_bus_never_go,
    frames_of_a_chip_that_is_bus_off_never_go,
    frames_queued_while_the_chip_is_out_never_go,
    a_waiting_flush_ends_in_an_error,
    with_nothing_queued_it_changes_nothing,
    a_second_cancel_can_come_at_any_instant_of_the_first,
    an_spi_error_at_any_step_lets_no_frame_out,
    a_brown_out_at_any_step_holds_no_later_frame_up,
    reception_and_answers_go_on,
);

/// An MCP2510 is reset to withdraw a frame that has made an attempt. This lets it come back.
fn settle(node: &mut Node) {
    node.run_for(ms(if MCP2515 { 10 } else { 110 }));
}

/// What the application hears of the withdrawal of a frame that has made an attempt.
fn news() -> Vec<Result<Frame, mcp251x::queue::Error>> {
    Vec::from_iter((!MCP2515).then_some(Err(Reset)))
}

/// Queues frames 0 to 5, cancels them after `wait`, and queues 6 to 9. Checks that some of the first
/// got out promptly and in order, that the rest are counted, and that the later ones all follow.
/// Returns the count.
fn cancel_after(node: &mut Node, wait: Duration) -> u32 {
    let rig = node.rig.clone();
    let before = node.queues.status().cancelled;
    node.queue(0..6);
    node.run_for(wait);
    node.port.cancel_tx();
    let (asked, faults) = (rig.bus.now(), node.queues.status().faults);
    let flushed = node.flush();
    let cancelled = node.queues.status().cancelled - before;
    node.queue(6..10);
    assert!(node.run_until(ms(200), |node| {
        let status = node.queues.status();
        status.tx_len + status.tx_in_chip == 0
    }));
    same(node.queues.status().cancelled - before, cancelled);

    let log = rig.bus.take_log();
    let ours = Vec::from_iter(log.iter().filter(|it| it.sender == Sender::Chip(0)));
    let sent = Vec::from_iter(ours.iter().map(|it| Frame::from_frame(&it.frame).unwrap()));
    let got_out = ours.len() as u32 - 4;
    same(sent, [frames(0..got_out), frames(6..10)].concat());
    same((wait, flushed), (wait, Ok(())));
    if node.queues.status().faults == faults {
        same((wait, cancelled), (wait, 6 - got_out));
    } else {
        // The reset of an MCP2510 can come just after the end of the frame that it is to stop.
        assert!(!MCP2515 && (6..=7).contains(&(cancelled + got_out)));
    }
    if MCP2515 {
        let late = ours[..got_out as usize]
            .iter()
            .find(|it| it.start > asked + us(150));
        same(late, None);
    }
    cancelled
}

fn the_count_is_exact_at_every_instant_of_a_free_bus(rig: Rig) {
    let mut node = node(&rig);
    let waits = (0..120).step_by(3).chain((120..1900).step_by(23));
    let mut counts = Vec::from_iter(waits.map(|wait| cancel_after(&mut node, us(wait))));
    counts.sort();
    counts.dedup();
    same(counts, [0, 1, 2, 3, 4, 5, 6]);
    same(node.stream(), []);
}

fn the_count_is_exact_at_every_instant_of_a_busy_bus(rig: Rig) {
    let mut node = node(&rig);
    for wait in (0..2500).step_by(41) {
        // These win the bus, but leave gaps for one frame at a time.
        for n in 0..8 {
            rig.bus
                .send_at(rig.bus.now() + us(n / 2 * 700), &theirs(n as u32));
        }
        cancel_after(&mut node, us(wait));
        node.run_for(ms(4));
        let stream = node.stream();
        if MCP2515 || !stream.contains(&Err(Reset)) {
            same(stream, Vec::from_iter((0..8).map(theirs).map(Ok)));
        }
    }
}

fn the_count_is_exact_on_a_slow_bus(rig: Rig) {
    // A frame lasts 6 ms, which is far longer than the service takes to abort it.
    let mut node = node(&Rig::new(20_000, rig.options));
    for (wait, due) in [(1, 5), (5, 5), (8, 4)] {
        same(cancel_after(&mut node, ms(wait)), due);
    }
}

/// Cancels the six frames that a fault holds up, and checks that none goes once it is mended.
fn cancel_and_mend(node: &mut Node, mend: impl FnOnce(&Rig)) {
    node.port.cancel_tx();
    node.run_for(ms(20));
    same(node.queues.status().cancelled, 6);
    mend(&node.rig);
    node.run_for(ms(200));
    same(node.rig.sent(), []);
    let mut stream = node.stream();
    stream.retain(|item| *item != Err(BusOff));
    assert!(stream.is_empty() || stream == [Err(Reset)], "{stream:?}");
    node.assert_works();
    same(node.queues.status().cancelled, 6);
}

fn lone(rig: &Rig) -> Node {
    let mut node = node(rig);
    rig.bus.set_acknowledge(false);
    node.queue(0..6);
    same(node.flush(), Err(NoAck));
    node
}

fn frames_queued_with_the_cable_out_never_go(rig: Rig) {
    let mut node = lone(&rig);
    cancel_and_mend(&mut node, |rig| rig.bus.set_acknowledge(true));
    same(node.queues.status().faults, u32::from(!MCP2515));
}

fn frames_behind_a_stuck_bus_never_go(rig: Rig) {
    // The bus sticks before the first frame, or in the middle of it.
    for sticks_after in [0, 150] {
        let mut node = node(&fresh(&rig));
        node.queue(0..6);
        node.run_for(us(sticks_after));
        node.rig.bus.set_stuck_dominant(true);
        node.run_for(ms(10));
        cancel_and_mend(&mut node, |rig| rig.bus.set_stuck_dominant(false));
        same(node.rig.chip.misuse(), []);
    }
}

fn frames_of_a_chip_that_is_bus_off_never_go(rig: Rig) {
    let mut node = node(&rig);
    rig.chip.destroy_fraction(1.0, 0);
    node.queue(0..6);
    assert!(node.run_until(ms(50), |node| node.queues.status().state
        == ErrorState::BusOff));
    cancel_and_mend(&mut node, |rig| rig.chip.clear_faults());
}

fn frames_queued_while_the_chip_is_out_never_go(rig: Rig) {
    let mut node = node(&rig);
    rig.chip.set_so_fault(Some(SoFault::Stuck(0xFF)));
    node.run_for(ms(150));
    same(node.stream(), [Err(NoChip { read: 0xFF })]);
    node.queue(0..6);
    cancel_and_mend(&mut node, |rig| rig.chip.clear_faults());
}

fn a_waiting_flush_ends_in_an_error(rig: Rig) {
    let cx = &mut Context::from_waker(Waker::noop());
    // The frames are all in the chip, or some are behind it.
    for count in [2, 6] {
        let mut node = node(&rig);
        let mut sender = node.queues.sender();
        rig.bus.set_stuck_dominant(true);
        node.queue(0..count);
        let mut flush = pin!(sender.flush());
        node.run_for(ms(1));
        same(flush.as_mut().poll(cx), Poll::Pending);
        node.port.cancel_tx();
        // It does not matter how late the waiting task runs.
        node.queue(6..7);
        node.run_for(ms(10));
        rig.bus.set_stuck_dominant(false);
        node.run_for(ms(10));
        same(flush.poll(cx), Poll::Ready(Err(Cancelled)));
        same(rig.sent(), [numbered(6)]);
        node.assert_works();
    }
}

fn with_nothing_queued_it_changes_nothing(rig: Rig) {
    let mut node = node(&rig);
    for _ in 0..2 {
        node.port.cancel_tx();
        node.assert_works();
    }
    let status = node.queues.status();
    same((status.cancelled, status.faults), (0, 0));
}

fn a_second_cancel_can_come_at_any_instant_of_the_first(rig: Rig) {
    let mut node = node(&rig);
    for wait in (0..2500).step_by(53) {
        let before = node.queues.status().cancelled;
        node.queue(0..5);
        node.run_for(us(200));
        node.port.cancel_tx();
        node.queue(5..10);
        node.run_for(us(wait));
        node.port.cancel_tx();
        node.queue(10..12);
        same(node.flush(), Ok(()));
        let sent = rig.sent();
        same(
            sent.len() as u32 + node.queues.status().cancelled - before,
            12,
        );
        assert!(sent.is_sorted_by(|a, b| number(a) < number(b)), "{sent:?}");
        assert!(sent.ends_with(&frames(10..12)) && !sent.contains(&numbered(3)));
    }
}

fn an_spi_error_at_any_step_lets_no_frame_out(rig: Rig) {
    // The transactions of a cancel that nothing disturbs, with the reset that an MCP2510 needs.
    let mut node = lone(&fresh(&rig));
    let before = node.rig.chip.spi_stats();
    node.port.cancel_tx();
    node.run_for(ms(5));
    let steps = (node.rig.chip.spi_stats() - before).transactions;
    same(node.queues.status().cancelled, 6);

    for when in [FailAt::Before, FailAt::After] {
        let mut in_doubt = Vec::new();
        for nth in 0..steps {
            let mut node = lone(&fresh(&rig));
            node.rig.chip.fail_transaction(nth, when);
            node.port.cancel_tx();
            node.run_for(ms(25));
            node.rig.chip.clear_faults();
            node.rig.bus.set_acknowledge(true);
            settle(&mut node);
            same(node.rig.sent(), []);
            match (node.queues.status().cancelled, node.flush()) {
                (6, Ok(())) => {}
                (3, Err(Interrupted)) => in_doubt.push(nth),
                other => panic!("{other:?} after a failure at {nth}"),
            }
            node.stream();
            node.assert_works();
        }
        // The reset takes a read and a RESET. If either fails, the frames in the chip can get out until it
        // is restarted, so they are not counted and the flush tells of the doubt.
        assert_eq!(in_doubt.len(), if MCP2515 { 0 } else { 2 }, "{in_doubt:?}");
    }
}

fn a_brown_out_at_any_step_holds_no_later_frame_up(rig: Rig) {
    for wait in (0..100).step_by(20).chain((100..1500).step_by(200)) {
        let mut node = lone(&fresh(&rig));
        node.port.cancel_tx();
        node.rig.chip.brown_out_at(node.rig.bus.now() + us(wait));
        node.run_for(ms(2));
        node.rig.bus.set_acknowledge(true);
        node.run_for(ms(200));
        same(node.rig.sent(), []);
        // Each frame is counted, or the flush says that it may be lost.
        let flushed = node.flush();
        assert!(node.queues.status().cancelled == 6 || flushed.is_err());
        same(node.stream().len(), 1);
        node.assert_works();
    }
}

fn reception_and_answers_go_on(rig: Rig) {
    let mut node = lone(&rig);
    let id = StandardId::new(0x301).unwrap();
    node.queues.set_answer(id, &[7]).unwrap();
    node.port.cancel_tx();
    settle(&mut node);
    same(node.stream(), news());
    rig.bus.set_acknowledge(true);
    node.arrive([frame("301#R1")]);
    same(rig.sent(), [frame("301#07")]);
    same(node.stream(), [Ok(frame("301#R1"))]);
}
