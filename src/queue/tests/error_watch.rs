//! When frames are not getting out. The values of EFLG follow data sheet register 6-3.

use crate::queue::error_watch::ErrorWatch;
use crate::queue::outcome::Error;
use crate::register::report::Flags;
use crate::register::{CanInte, CanIntf, Eflg};

const ACTIVE: u8 = 0x00;
const TX_WARNING: u8 = 0x05;
const RX_PASSIVE: u8 = 0x0B;
const TX_PASSIVE: u8 = 0x15;
const BUS_OFF: u8 = 0x35;

#[derive(Clone, Copy, Debug)]
enum Event {
    /// EFLG of a chip with frames to send, and with no new bus error.
    Quiet(u8),
    /// The same with MERRF set.
    Failed(u8),
    /// EFLG of a chip with MERRF set and nothing to send.
    Idle(u8),
    Sent,
    Forget,
}
use Event::*;

fn flags(canintf: CanIntf, eflg: u8) -> Flags {
    let eflg = Eflg::from_bits_retain(eflg);
    Flags { canintf, eflg }
}

fn after(events: &[Event]) -> ErrorWatch {
    let mut watch = ErrorWatch::new();
    for &event in events {
        match event {
            Quiet(eflg) => watch.saw(flags(CanIntf::empty(), eflg), true),
            Idle(eflg) => watch.saw(flags(CanIntf::MERRF, eflg), false),
            Failed(eflg) => watch.saw(flags(CanIntf::MERRF, eflg), true),
            Sent => watch.frame_sent(),
            Forget => watch.forget(),
        }
    }
    watch
}

/// A node that nobody acknowledges stays error-passive.
const LONE: Event = Failed(TX_PASSIVE);

#[test]
fn trouble_is_bus_off_or_a_new_error_while_error_passive() {
    let table: [(&[Event], Option<Error>); 11] = [
        (&[], None),
        (&[Failed(TX_WARNING), Failed(TX_WARNING)], None),
        (&[Failed(RX_PASSIVE), Failed(RX_PASSIVE)], None),
        // At the first look, both the state and MERRF may be left over.
        (&[LONE], None),
        (&[LONE, Quiet(TX_PASSIVE)], None),
        (&[LONE, LONE], Some(Error::NoAck)),
        (&[LONE, LONE, LONE, Quiet(TX_PASSIVE)], Some(Error::NoAck)),
        (&[LONE, LONE, Sent, LONE], None),
        (&[LONE, LONE, Idle(TX_PASSIVE)], None),
        (&[LONE, LONE, Quiet(BUS_OFF)], Some(Error::BusOff)),
        (&[LONE, LONE, Quiet(BUS_OFF), LONE], None),
    ];
    for (events, trouble) in table {
        assert_eq!(after(events).trouble(), trouble, "{events:?}");
    }
}

#[test]
fn bus_errors_wake_the_host_only_until_the_node_is_known_to_fail() {
    let (state, both) = (CanInte::ERRIE, CanInte::ERRIE | CanInte::MERRE);
    let table: [(&[Event], CanInte); 4] = [
        (&[Quiet(ACTIVE)], state),
        (&[LONE], both),
        (&[LONE, LONE], state),
        (&[LONE, LONE, LONE], state),
    ];
    for (events, sources) in table {
        assert_eq!(after(events).sources(), sources, "{events:?}");
    }
}

#[test]
fn only_a_chip_known_to_be_error_active_is_calm() {
    let table: [(&[Event], bool); 4] = [
        (&[], false),
        (&[Quiet(ACTIVE)], true),
        (&[Quiet(TX_WARNING)], false),
        (&[Quiet(ACTIVE), Forget], false),
    ];
    for (events, is_calm) in table {
        assert_eq!(after(events).is_calm(), is_calm, "{events:?}");
    }
}

#[test]
fn the_end_of_a_warning_is_noticed_unless_bus_off_was_seen() {
    for (before, now, has_ended) in [
        (TX_PASSIVE, ACTIVE, true),
        (TX_WARNING, RX_PASSIVE, true),
        (TX_PASSIVE, TX_WARNING, false),
        // The data sheet does not say what TEC holds in bus-off, so TXBO may stand alone.
        (TX_PASSIVE, 0x20, false),
        (BUS_OFF, ACTIVE, false),
        (RX_PASSIVE, ACTIVE, false),
    ] {
        let ended = after(&[Quiet(before)]).has_warning_ended(flags(CanIntf::empty(), now));
        assert_eq!(ended, has_ended, "{before:02X} {now:02X}");
    }
}
