//! Direct buffers beside the queues.

use embedded_hal::digital::OutputPin;
use mcp251x::TxBuffer::{self, Txb0, Txb1, Txb2};
use mcp251x::{DirectBuffer, register::Txp};

use super::*;

cases!(
    the_queue_keeps_order_with_the_buffers_left,
    a_flush_waits_for_the_queue_and_not_for_a_direct_frame,
    queued_frames_wait_for_a_direct_frame_that_they_would_outrank,
    with_every_buffer_reserved_the_queue_keeps_its_frames,
    a_frame_triggered_while_listening_can_delay_only_a_change_that_stays_off_the_bus,
);

const BUFFERS: [TxBuffer; 3] = [Txb0, Txb1, Txb2];

fn fixed() -> Frame {
    frame("7FF#D1")
}

fn reserve(rig: &Rig, node: &mut Node, buffer: TxBuffer, txp: Txp) -> DirectBuffer {
    let mut direct = None;
    node.with_driver(&mut |can| direct = finish(&rig.bus, can.reserve(buffer, &fixed(), txp)).ok());
    direct.unwrap()
}

fn send(rig: &Rig, node: &mut Node, direct: &DirectBuffer) {
    node.with_driver(&mut |can| finish(&rig.bus, can.try_transmit_direct(direct)).unwrap());
}

/// Keeps the chip's frames off the bus for about 2 ms.
fn crowd(rig: &Rig) {
    (0..20).for_each(|_| rig.bus.send(&frame("001#")));
}

fn the_queue_keeps_order_with_the_buffers_left(like: Rig) {
    for taken in 1..7 {
        let rig = Rig::new(500_000, like.options);
        let (mut node, _) = node(&rig);
        let buffers = (0..3).filter(|n| taken >> n & 1 != 0);
        let directs =
            Vec::from_iter(buffers.map(|n| reserve(&rig, &mut node, BUFFERS[n], Txp::Highest)));
        queue(&mut node, 0..20);
        assert_eq!(node.flush(), Ok(()));
        assert_eq!(rig.sent(), frames(0..20));
        for direct in &directs {
            send(&rig, &mut node, direct);
            node.run_for(ms(1));
            assert_eq!(rig.sent(), [fixed()]);
        }
        assert_eq!(rig.chip.misuse(), []);
    }
}

fn a_flush_waits_for_the_queue_and_not_for_a_direct_frame(rig: Rig) {
    let (mut node, queues) = node(&rig);
    let direct = reserve(&rig, &mut node, Txb0, Txp::Lowest);
    crowd(&rig);
    queue(&mut node, 0..2);
    node.run_for(us(300));
    send(&rig, &mut node, &direct);
    node.run_for(us(300));
    assert_eq!(queues.status().tx_in_chip, 2);
    // These lose to the queued frames, and keep the direct one waiting for 2 ms more.
    (0..20).for_each(|_| rig.bus.send(&frame("700#")));
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..2));
    node.run_for(ms(5));
    assert_eq!(rig.sent(), [fixed()]);
    assert_quiet(&rig, &mut node);
}

fn queued_frames_wait_for_a_direct_frame_that_they_would_outrank(rig: Rig) {
    let (mut node, _) = node(&rig);
    let direct = reserve(&rig, &mut node, Txb1, Txp::Lowest);
    crowd(&rig);
    send(&rig, &mut node, &direct);
    queue(&mut node, 0..10);
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), [vec![fixed()], frames(0..10)].concat());
    assert_quiet(&rig, &mut node);
}

fn with_every_buffer_reserved_the_queue_keeps_its_frames(rig: Rig) {
    let (mut node, _) = node(&rig);
    let mut directs = BUFFERS.map(|buffer| Some(reserve(&rig, &mut node, buffer, Txp::Lowest)));
    arrive(&rig, &mut node, frames(0..3));
    assert_eq!(stream(&mut node), oks(0..3));
    queue(&mut node, 0..3);
    assert_eq!(node.flush(), Err(Reserved));

    node.with_driver(&mut |can| can.release(directs[1].take().unwrap()).unwrap());
    node.run_for(us(100));
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..3));
}

fn a_frame_triggered_while_listening_can_delay_only_a_change_that_stays_off_the_bus(rig: Rig) {
    let (bus, delay) = (&rig.bus, &mut rig.bus.delay());
    let mut can = finish(bus, start(&rig));
    let direct = finish(bus, can.reserve(Txb1, &fixed(), Txp::Lowest)).unwrap();
    finish(bus, can.set_trigger(&direct, true)).unwrap();
    let mut can = finish(bus, can.into_listen_only(delay)).unwrap();
    finish(bus, can.update_direct(&direct, fixed().data())).unwrap();
    let (mut node, _) = serve(&rig, can);
    rig.chip.tx_rts(1).set_low().unwrap();
    arrive(&rig, &mut node, frames(0..3));
    assert_eq!(stream(&mut node), oks(0..3));

    let waits = readings().keeps_request_off_bus;
    let delays = waits && readings().request_off_bus_delays_mode_change;
    let changed = finish(bus, node.free().into_configuration(delay));
    assert_eq!((changed.is_err(), rig.sent()), (delays, vec![]));
    let can = match changed {
        Ok(can) => finish(bus, can.into_normal(delay)).unwrap(),
        Err(failure) => {
            assert!(matches!(failure.error, ModeTimeout { .. }));
            // The request was withdrawn: REQOP in CANCTRL asks for Listen-only again.
            assert_eq!(rig.chip.peek(0x0F) >> 5, 0b011);
            finish(bus, failure.returned.into_normal(delay)).unwrap()
        }
    };
    serve(&rig, can);
    assert_eq!(rig.sent(), Vec::from_iter(waits.then(fixed)));
}
