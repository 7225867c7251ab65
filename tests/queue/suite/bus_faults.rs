//! No acknowledgement, bus-off, and the error states on the way.

use ErrorState::{Active, Passive, Warning};

use super::*;

cases!(
    a_lone_node_ends_its_waits_and_recovers,
    receiving_goes_on_while_sending_fails,
    error_passive_alone_is_no_failure,
    bus_off_ends_waits_and_passes,
    until_bus_off_follows_the_error_state,
    until_bus_off_stays_off,
    the_last_eight_changes_are_kept,
    a_lone_node_that_goes_bus_off_says_so,
);

fn until_bus_off(rig: &Rig) -> (Node<NormalUntilBusOff>, &'static Queues) {
    let can = finish(&rig.bus, start(rig));
    let can = finish(
        &rig.bus,
        can.into_normal_until_bus_off(&mut rig.bus.delay()),
    );
    serve(rig, can.unwrap())
}

/// Fills the chip and the queue of a node that nobody acknowledges.
fn strand<M>(rig: &Rig, node: &mut Node<M>, queues: &Queues) {
    rig.bus.set_acknowledge(false);
    queue(node, 0..19);
    let start = rig.bus.now();
    assert_eq!(node.transmit(&numbered(99)), Err(NoAck));
    // Sixteen attempts of about 270 us lead to error-passive.
    assert!((ms(4)..ms(6)).contains(&(rig.bus.now() - start)));
    assert_eq!(node.flush(), Err(NoAck));
    assert_eq!(changes(queues), [Warning, Passive]);
    assert_eq!(queues.status().state, Passive);
}

/// Checks that a stranded node leaves the host alone. Where an error state holds ERRIF, only MERRF
/// can tell of bus-off, so there each retry may cost one interrupt and no more.
#[track_caller]
fn assert_retries_are_cheap(rig: &Rig, node: &mut Node) {
    if !readings().error_state_holds_errif {
        return assert_quiet(rig, node);
    }
    node.run_for(ms(2));
    let (edges, spi) = (rig.chip.int_falling_edges(), rig.chip.spi_stats());
    let errors = rig.bus.stats().errors;
    node.run_for(ms(50));
    // The retry before these may still have been waiting for its service.
    let retries = rig.bus.stats().errors - errors + 1;
    assert!(rig.chip.int_falling_edges() - edges <= retries);
    // A service reads the status and the flags, clears those, and reads them again.
    let transactions = (rig.chip.spi_stats() - spi).transactions;
    assert!(!SLEEPS || transactions <= 4 * retries, "{transactions}");
}

fn a_lone_node_ends_its_waits_and_recovers(rig: Rig) {
    let (mut node, queues) = node(&rig);
    strand(&rig, &mut node, queues);
    assert_retries_are_cheap(&rig, &mut node);
    assert_eq!(node.flush(), Err(NoAck));

    rig.bus.set_acknowledge(true);
    node.run_for(ms(1));
    queue(&mut node, 19..40);
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..40));
    assert_eq!(changes(queues), [Warning, Active]);
    assert_eq!(stream(&mut node), []);
    assert_quiet(&rig, &mut node);
}

fn receiving_goes_on_while_sending_fails(rig: Rig) {
    let (mut node, queues) = node(&rig);
    strand(&rig, &mut node, queues);
    // The chip acknowledges these itself.
    arrive(&rig, &mut node, (0..50).map(theirs));
    assert_eq!(stream(&mut node), their_oks(0..50));
    assert_eq!(node.flush(), Err(NoAck));
    assert_eq!(rig.sent(), []);
}

fn error_passive_alone_is_no_failure(rig: Rig) {
    let (mut node, queues) = node(&rig);
    rig.chip.destroy_next(25);
    queue(&mut node, 0..19);
    while rig.chip.frames_sent() < 2 {
        node.run_for(us(100));
    }
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(queues.status().state, Passive);
    queue(&mut node, 19..40);
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..40));
}

fn bus_off_ends_waits_and_passes(rig: Rig) {
    let (mut node, queues) = node(&rig);
    rig.chip.destroy_next(32);
    queue(&mut node, 0..19);
    while queues.status().state != ErrorState::BusOff {
        node.run_for(us(100));
        assert!(rig.bus.now() < ms(50), "{:?}", changes(queues));
    }
    node.run_for(us(200));
    assert_eq!(node.transmit(&numbered(99)), Err(BusOff));
    assert_eq!(node.flush(), Err(BusOff));

    // Recovery takes 1,408 bit times, 2.8 ms.
    let before = rig.chip.spi_stats();
    node.run_for(ms(2));
    assert!(!SLEEPS || rig.chip.spi_stats() == before);
    node.run_for(ms(2));
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..19));
    assert_eq!(
        changes(queues),
        [Warning, Passive, ErrorState::BusOff, Active]
    );
    arrive(&rig, &mut node, frames(0..3));
    assert_eq!(stream(&mut node), oks(0..3));
    assert_quiet(&rig, &mut node);
}

fn until_bus_off_follows_the_error_state(rig: Rig) {
    let (mut node, queues) = until_bus_off(&rig);
    strand(&rig, &mut node, queues);
    rig.bus.set_acknowledge(true);
    node.run_for(ms(1));
    assert_eq!(node.flush(), Ok(()));
    assert_eq!(rig.sent(), frames(0..19));
}

fn until_bus_off_stays_off(rig: Rig) {
    let (mut node, queues) = until_bus_off(&rig);
    rig.chip.destroy_next(32);
    queue(&mut node, 0..10);
    node.run_for(ms(50));
    assert_eq!(rig.sent(), []);
    assert_eq!(stream(&mut node), [Err(BusOff)]);
    assert_eq!(changes(queues), [Warning, Passive, ErrorState::BusOff]);

    restart(&rig, &mut node);
    // The three in the chip are gone, and flush says so once.
    assert_eq!([node.flush(), node.flush()], [Err(BusOff), Ok(())]);
    assert_eq!(rig.sent(), frames(3..10));
    assert_eq!(changes(queues), [Active]);
}

fn the_last_eight_changes_are_kept(rig: Rig) {
    let (mut node, queues) = node(&rig);
    for rec in [130, 0, 100, 0, 100, 130, 0, 130, 100, 0] {
        rig.chip.set_error_counters(0, rec);
        node.kick();
        node.run_for(ms(1));
    }
    let last = [
        Warning, Active, Warning, Passive, Active, Passive, Warning, Active,
    ];
    assert_eq!(changes(queues), last);
}

fn a_lone_node_that_goes_bus_off_says_so(rig: Rig) {
    let (mut node, queues) = node(&rig);
    strand(&rig, &mut node, queues);
    // A further look finds it failing still, which must change nothing.
    node.run_for(ms(1));
    node.kick();
    assert_retries_are_cheap(&rig, &mut node);
    // From TEC 128, sixteen errors of about 270 us each.
    rig.chip.destroy_next(17);
    node.run_for(ms(6));
    assert_eq!(changes(queues).first(), Some(&ErrorState::BusOff));
}
