//! How a frame is received. `rig` explains the notation.

use super::CONFIG;
use super::rig::{Async, Rig, WithInt};
use crate::chip::{Mcp2510, Mcp2515};
use crate::filter::Filters;
use crate::machine::catch_up::CatchUp;
use crate::machine::receive::Routing;
use crate::register::{CanInte, CanIntf};

#[test]
fn frames_come_in_order() {
    <Rig>::table(&[
        "try: status 08 = none",
        "try: status 09, take0 #1, status 08 = #1
         try: status 08 = none",
        // Of two frames in a chip that was empty, the first is in RXB0.
        "try: status 0B, take0 #1, status 0A, report 06 00 = #1
         try: take1 #2, report 04 00 = #2",
        // RXB1 is full straight after RXB0 was freed, so it is older than the frame now in RXB0.
        "try: status 09, take0 #1, status 0B, report 07 00 = #1
         try: take1 #2, report 07 00 = #2
         try: take0 #3, status 0A, report 06 00 = #3",
        // What any other call has seen is used too.
        "status: status 09 = ok
         try: take0 #1, status 08 = #1",
    ]);
    Rig::<Mcp2510>::table(&[
        "try: status 0B, read0 #1, free0, status 0B, report 07 00 = #1
         try: read1 #2, free1, report 05 00 = #2
         try: read0 #3, free0, status 08 = #3",
    ]);
}

#[test]
fn a_loss_is_reported_at_its_place() {
    <Rig>::table(&[
        "try: status 0B, take0 #1, status 0A, report 06 40, clear 40 = #1
         try: take1 #2, report 04 00 = #2
         try: = Overrun
         try: status 08 = none",
        // The frame in the buffer that was just freed came after the loss.
        "try: status 0B, take0 #1, status 0B, report 07 80, clear 80 = #1
         try: take1 #2, report 05 00 = #2
         try: = Overrun
         try: take0 #4, status 08 = #4",
        "try: status 0A, take1 #1, report 05 C0, clear C0 = #1
         try: take0 #2, status 08 = #2
         try: = Overrun",
        // Another call finds the flag, and the loss is behind both frames.
        "report: report 07 40, clear 40 = ok
         try: take0 #1, status 0B, report 07 00 = #1
         try: take1 #2, report 05 00 = #2
         try: = Overrun",
        // The frames before the loss are gone, as after a raw read.
        "report: report 07 40, clear 40 = ok
         status: status 08 = ok
         try: status 08 = Overrun
         try: status 08 = none",
    ]);
    // Without rollover a frame can be lost while RXB1 is empty (figure 4-3).
    let mut rig = <Rig>::new();
    rig.state.rx.routing = Routing::NoRollover;
    rig.play("try: status 09, take0 #1, status 08, report 04 40, clear 40 = #1\ntry: = Overrun");
}

#[test]
fn int_stands_in_for_a_status() {
    <WithInt>::table(&[
        "try: high = none
         try: low, take0 #1, high = #1
         try: low, take0 #2, status 0A, report 06 00 = #2
         try: take1 #3, high, report 04 00 = #3",
        // The chip is not known to have been empty, so the frame can be in either buffer.
        "try: low, status 0A, take1 #1, report 04 00 = #1",
        // A chip that was reset leaves INT high, so a wait asks.
        "ask: high, status 08 = none
         try: low, take0 #1, high = #1",
        // INT has not been seen low for this frame, so its being high afterwards proves nothing.
        "ask: high, status 09, take0 #1, status 08 = #1",
        // INT contradicts what is known.
        "status: status 09 = ok
         try: high, status 08 = none",
        // A header of all zeros could be SO stuck low.
        "try: low, status 09, take0 #0, high, report 04 00 = #0",
        "try: low, status 09, take0 #0, high, report 00 00 00 00 = NoChip { read: 0 }
         try: report 04 00 = Overrun
         try: = none",
    ]);
    WithInt::<Mcp2510>::table(&["try: high = none\ntry: low, read0 #1, free0, high = #1"]);
}

#[test]
fn a_low_int_says_less_with_other_sources_or_routes() {
    let mut rig = <WithInt>::new();
    rig.state.enables.written(CanInte::RX | CanInte::ERRIE);
    rig.play(
        "try: high = none
         try: low, status 08 = none
         try: status 09, take0 #1, status 08 = #1
         try: status 09, take0 #2, high = #2",
    );

    let mut split = Filters::ACCEPT_ALL;
    split.via_rxb0 = false;
    let mut rig = <WithInt>::new();
    rig.state.configured(&CONFIG.with_filters(split));
    rig.play("try: high = none\ntry: low, status 0A, take1 #1, report 04 00 = #1");
}

#[test]
fn a_faulty_int_gives_an_error_and_no_frame() {
    <WithInt>::table(&[
        "try: broken = IntPin",
        "try: low, status 08, status 08 = IntPin",
        "try: high = none
         try: low, take0 #1, status 08, status 08 = IntPin
         try: high = none",
        // The pin was only slow to rise, or a frame explains it.
        "try: low, status 08, high = none",
        "try: low, status 08, status 09, take0 #1, high = #1",
        "try: high = none
         try: low, take0 #1, status 08, high = #1",
        // A status vouched for this frame, so it is good whatever the pin does.
        "try: low, status 09, take0 #1, status 08 = #1",
        "try: low, status 09, take0 #1, broken = IntPin
         try: high, status 08 = #1",
    ]);
}

#[test]
fn a_doubt_about_int_ends_when_the_pin_is_given_back() {
    let (mut wired, mut unwired) = (<WithInt>::new(), <Rig>::new());
    wired.play("try: low, status 08, status fails, status fails = Spi");
    unwired.state = wired.state;
    unwired.play("try: status 08, status 08 = none");
}

#[test]
fn an_spi_error_loses_nothing_unreported() {
    <Rig>::table(&[
        "try: status fails = Spi
         try: status 08 = none",
        // The buffer is still full, so the read never began.
        "try: status 09, take0 fails, status 09 = Spi
         try: take0 #1, status 08 = #1",
        "try: status 0B, take0 fails, status 0A, report 06 00 = Spi
         try: = Overrun
         try: take1 #2, report 04 00 = #2",
        // A loss further on keeps its place.
        "report: report 07 40, clear 40 = ok
         try: take0 fails, status 0A, report 06 00 = Spi
         try: = Overrun
         try: take1 #2, report 04 00 = #2
         try: = Overrun",
        // The look is repeated at once, and still tells the order.
        "try: status 09, take0 #1, status fails, status 0B, report 07 00 = Spi
         try: = #1
         try: take1 #2, report 05 00 = #2",
        // A look in a later call does not.
        "try: status 09, take0 #1, status fails, status fails = Spi
         try: status 0B, report 07 00 = #1
         try: take0 #2, status 0A, report 06 00 = #2",
    ]);
    Rig::<Mcp2510>::table(&[
        "try: status 09, read0 fails = Spi
         try: read0 #1, free0, status 08 = #1",
        "try: status 09, read0 #1, free0 fails, status 08 = Spi
         try: = #1",
        "try: status 09, read0 #1, free0, status fails, status 0B, report 07 00 = Spi
         try: = #1
         try: read1 #2, free1, report 05 00 = #2",
        // The buffer is full, with the same frame or with a new one.
        "try: status 09, read0 #1, free0 fails, status 09, read0 #1, free0, status 08 = Spi
         try: = #1
         try: status 08 = none",
        "try: status 09, read0 #1, free0 fails, status 0B, read0 #3, report 07 00 = Spi
         try: = #1
         try: read1 #2, free1, report 05 00 = #2",
        "try: status 0A, read1 #1, free1 fails, status 08, report 04 00 = Spi
         try: = #1",
        // Both frames came after the one in RXB1, so the first of them is in RXB0.
        "try: status 0A, read1 #1, free1 fails, status 0B, read1 #3, report 07 00 = Spi
         try: = #1
         try: read0 #2, free0, status 0A, report 06 00 = #2",
    ]);
}

#[test]
fn a_dropped_call_is_finished_by_the_next() {
    <Async>::table(&[
        "try: status 09, take0 drops = dropped
         try: status 08 = Overrun",
        // Still full or full again? No error has warned the caller, so a loss is reported.
        "try: status 09, take0 drops = dropped
         try: status 09 = Overrun
         continue: take0 #1, status 08 = #1",
        "try: status 0B, take0 #1, status drops = dropped
         status: status 0B, report 07 00, status 0B = ok
         try: = #1
         try: take1 #2, report 05 00 = #2",
    ]);
    Async::<Mcp2510>::table(&[
        "try: status 09, read0 drops = dropped
         continue: read0 #1, free0 drops = dropped
         try: status 08 = #1",
        // An equal frame may have come, and is freed unread. It would be behind the older frames.
        "try: status 09, read0 #1, free0 drops = dropped
         try: status 09, read0 #1, free0, status 08 = #1
         try: = Overrun",
        "try: status 0B, read0 #1, free0 drops = dropped
         try: status 0B, read0 #1, free0, status 0A, report 06 00 = #1
         try: read1 #2, free1, report 04 00 = #2
         try: = Overrun",
    ]);
}

#[test]
fn the_order_survives_a_drop_before_the_look() {
    // What is known of RXB1 is made fresh before RXB0 is read, unless it is fresh or is known full.
    <Async>::table(&[
        "status: status 09 = ok
         try: status 0B, take0 #1, status drops = dropped
         try: status 0B, report 07 00 = #1
         try: take1 #2, report 07 00 = #2
         try: take0 #3, status 0A, report 06 00 = #3",
        "status: status 09 = ok
         continue: take0 #1, status 08 = #1",
    ]);
    // INT is read before anything can drop the call.
    Async::<Mcp2515, true>::table(&["status: status 09 = ok
         try: low, take0 #1, status drops = dropped
         try: status 0B, report 07 00 = #1
         try: take1 #2, report 05 00 = #2"]);
    // Any other source could have pulled it low.
    let mut rig = Async::<Mcp2515, true>::new();
    rig.state.enables.written(CanInte::RX | CanInte::ERRIE);
    rig.play(
        "try: low, status 09, take0 #1, status drops = dropped
         try: status 0B, report 07 00 = #1
         try: take0 #2, status 0A, report 06 00 = #2",
    );
}

#[test]
fn a_frame_from_a_failed_chip_is_given_up() {
    <Rig>::table(&[
        "try: status 09, take0 #1, status 00, report 00 00 = #1",
        "try: status 09, take0 #1, status 00, report 00 00 80 87 = Reset
         try: report 04 00 = Overrun
         try: status 08 = none",
        // This frame was whole and checked before the chip failed.
        "try: status 09, take0 #1, status fails, status 08 = Spi
         report: report 00 00 80 87 = Reset
         try: report 04 00 = #1",
        // No frame is held, so none is lost.
        "try: status 00, report 00 00 80 87 = Reset
         try: report 04 00, status 08 = none",
    ]);
    // If it is still in its buffer, it is read again.
    Async::<Mcp2510>::table(&["try: status 09, read0 #1, free0 drops = dropped
         try: status FF, report FF FF FF FF = NoChip { read: 255 }
         continue: report 05 00, read0 #1, free0, status 08 = #1"]);
}

#[test]
fn work_is_whatever_int_may_not_show() {
    for (story, has_work, has_loss) in [
        ("try: status 08 = none", false, false),
        ("status: status 0A = ok", true, false),
        ("try: status 09, take0 drops = dropped", true, false),
        (
            "try: status 0A, take1 drops = dropped\ndue: status 08, report 04 00 = ok",
            true,
            true,
        ),
        (
            "try: status 09, take0 #1, status fails, status 08 = Spi",
            true,
            false,
        ),
        (
            "try: status 09, take0 #1, status drops = dropped",
            true,
            false,
        ),
    ] {
        let mut rig = <Async>::new();
        let rx = &mut rig.play(story).state.rx;
        assert_eq!((rx.has_work(), rx.has_loss()), (has_work, has_loss));
    }
}

#[test]
fn a_reset_by_the_driver_reports_what_it_costs() {
    let holding = "try: status 09, take0 #1, status fails, status 09 = Spi";
    for (before, after) in [
        ("status: status 08 = ok", "try: status 08 = none"),
        (
            "status: status 0B = ok",
            "try: = Overrun\ntry: status 08 = none",
        ),
        (holding, "try: = #1\ntry: = Overrun\ntry: status 08 = none"),
        (
            "try: status 09, take0 fails, status fails = Spi",
            "try: = Overrun",
        ),
        // A loss behind frames that are gone moves up, and does not wait for two new ones.
        (
            "report: report 07 40, clear 40 = ok\nstatus: status 08 = ok",
            "try: = Overrun",
        ),
    ] {
        let mut rig = <Rig>::new();
        rig.play(before).state.rx.before_reset();
        rig.play(after);
    }

    // A frame that the driver holds is freed first, so that it does not count as lost.
    let mut rig = Async::<Mcp2510>::new();
    rig.play(
        "try: status 09, read0 #1, free0 drops = dropped\ndue: status 09, read0 drops = dropped",
    );
    for item in ["read0 #1", "free0"] {
        let request = rig.state.rx.due_to_free(&rig.state.enables, &mut rig.board);
        rig.play_step(&mut CatchUp::at_once(request.unwrap().unwrap()), item);
    }
}

#[test]
fn frames_that_a_change_of_mode_removes_are_reported() {
    let (none, rx0, rx1) = (CanIntf::empty(), CanIntf::RX0IF, CanIntf::RX1IF);
    let holding = "try: status 0B, take0 #1, status fails, status 0B, report 07 00 = Spi";
    for (before, unread, left, after) in [
        (
            "status: status 08 = ok",
            none,
            none,
            "try: status 08 = none",
        ),
        (
            "status: status 0A = ok",
            rx1,
            rx1,
            "try: status 0A, take1 #1, report 04 00 = #1",
        ),
        ("status: status 09 = ok", rx0, rx1, "try: = Overrun"),
        ("status: status 0B = ok", rx0 | rx1, rx1, "try: = Overrun"),
        (
            "status: status 0B = ok",
            rx0 | rx1,
            rx0,
            "try: status 09, take0 #1, status 08 = #1\ntry: = Overrun",
        ),
        (holding, rx0 | rx1, none, "try: = #1\ntry: = Overrun"),
        (
            holding,
            rx0 | rx1,
            rx1,
            "try: = #1\ntry: status 0A, take1 #2, report 04 00 = #2\ntry: = Overrun",
        ),
    ] {
        let mut rig = <Rig>::new();
        let rx = &mut rig.play(before).state.rx;
        assert_eq!(rx.full(), unread);
        rx.forget();
        assert_eq!(rx.full(), none);
        rx.frames_removed(unread, left);
        rig.play(after);
    }
}

#[test]
fn a_frame_of_unknown_age_is_given_up_and_reported_on_both_sides() {
    Async::<Mcp2510>::table(&[
        // Frame 3 has refilled RXB0, and the frame in RXB1 may have come before it or after it.
        "try: status 09, read0 #1, free0 drops = dropped
         try: status 0B, read0 #3, free0, report 06 00 = #1
         try: = Overrun
         try: read1 #2, free1, report 04 00 = #2
         try: = Overrun
         try: status 08 = none",
    ]);
}

#[test]
fn no_frame_is_given_up_or_doubted_without_need() {
    // Only RXB0 has filled again, so the order is certain.
    Async::<Mcp2510>::table(&["try: status 09, read0 #1, free0 drops = dropped
         try: status 09, read0 #2 = #1"]);
    // The read failed and was not dropped, and its frame is still there.
    <Async>::table(&["try: status 09, take0 #1 fails, status 09 = Spi
         try: status 09, take0 #1, status 08 = #1"]);
}
