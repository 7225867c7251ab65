//! Which transmit buffer a frame goes to. A status is as in data sheet figure 12-8: TXREQ of TXB0, TXB1
//! and TXB2 is 04h, 10h and 40h, and each TXnIF is the next bit up.

use super::rig::frame;
use super::std::vec::Vec;
use crate::chip::{Chip, Features, Mcp2515};
use crate::machine::tx_buffers::{Goal, TxBuffers};
use crate::register::buffer_set::TxBuffer::{self, Txb0, Txb1, Txb2};
use crate::register::buffer_set::{Rank, TxSet};
use crate::register::{CanIntf, ReadStatus, Txp};

fn set(buffers: &[TxBuffer]) -> TxSet {
    (buffers.iter()).fold(TxSet::NONE, |all, &buffer| all | TxSet::of(buffer))
}

fn saw(tx: &mut TxBuffers, status: u8) {
    tx.saw(ReadStatus::from_bits_retain(status));
}

const fn features<C: Chip>() -> Features {
    C::FEATURES
}

/// An idle chip that has then been given these frames.
fn with_frames(frames: &[&str]) -> TxBuffers {
    let mut tx = TxBuffers::new();
    saw(&mut tx, 0x08);
    for text in frames {
        let rank = tx.room().unwrap();
        tx.load(rank, &frame(text), features::<Mcp2515>(), &mut None);
        tx.loaded(rank);
        tx.requested(rank);
    }
    tx
}

/// The chip sends by TXP, and among equals by buffer number (§3.2).
#[test]
fn ranks_count_down_until_the_chip_is_idle() {
    // The buffers that are reserved, those that pins trigger, and those left in the FIFO.
    let table: [[&[TxBuffer]; 3]; 4] = [
        [&[], &[], &[Txb2, Txb1, Txb0]],
        [&[Txb2], &[], &[Txb1, Txb0]],
        [&[Txb0, Txb0], &[Txb2], &[Txb1]],
        [&[Txb0, Txb1], &[Txb1, Txb2], &[]],
    ];
    for [reserved, triggered, fifo] in table {
        let mut tx = with_frames(&[]);
        reserved.iter().for_each(|&buffer| tx.reserve(buffer));
        tx.set_triggered(set(triggered));
        assert_eq!((tx.fifo(), tx.triggered()), (set(fifo), set(triggered)));
        let ranks = Vec::from_iter((0..4).rev().flat_map(|txp| {
            (fifo.iter()).map(move |&buffer| Rank::new(Txp::from_code(txp), buffer))
        }));
        for &rank in &ranks {
            assert_eq!(tx.room(), Some(rank));
            tx.requested(rank);
            // One other buffer is pending, and not the next frame's.
            let next = tx.rank_below(rank).map(Rank::buffer);
            saw(&mut tx, if next == Some(Txb0) { 0x10 } else { 0x04 });
        }
        assert_eq!(tx.room(), None);
        saw(&mut tx, 0xA8);
        assert_eq!(tx.room(), ranks.first().copied());
    }
}

#[test]
fn a_wait_is_for_the_buffer_in_the_way() {
    let mut tx = with_frames(&["1#", "2#", "3#"]);
    assert_eq!(tx.blocker(Goal::Room), set(&[Txb2]));
    assert_eq!(tx.blocker(Goal::Idle), set(&[Txb0]));
    // With no rank left, room needs an idle chip too.
    saw(&mut tx, 0x50);
    tx.refuse_until_idle();
    assert_eq!(tx.blocker(Goal::Room), set(&[Txb1]));
}

#[test]
fn a_released_buffer_is_used_once_the_chip_is_idle() {
    let mut tx = with_frames(&[]);
    tx.reserve(Txb2);
    tx.reserve(Txb1);
    tx.release(Txb2);
    assert_eq!((tx.fifo(), tx.room()), (set(&[Txb0, Txb2]), None));
    saw(&mut tx, 0x08);
    assert_eq!(tx.room(), Some(Rank::new(Txp::Highest, Txb2)));
}

#[test]
fn a_status_tells_what_is_pending_and_what_is_sent() {
    let mut tx = TxBuffers::new();
    saw(&mut tx, 0xA4);
    assert_eq!(
        (tx.pending(), tx.sent()),
        (set(&[Txb0]), set(&[Txb1, Txb2]))
    );
    tx.cleared(CanIntf::TX0IF | CanIntf::TX2IF);
    assert_eq!(tx.sent(), set(&[Txb1]));
}

#[test]
fn txb0_is_marked_only_while_nothing_can_send_it() {
    let table: [(u8, &[TxBuffer], bool); 4] = [
        (0x50, &[Txb1], true),
        (0x04, &[], false),
        (0x00, &[Txb0], false),
        (0x04, &[Txb0], false),
    ];
    for (status, triggered, is_marked) in table {
        let mut tx = TxBuffers::new();
        saw(&mut tx, status);
        tx.set_triggered(set(triggered));
        assert_eq!([tx.mark(), tx.mark()], [is_marked; 2]);
        tx.cleared(CanIntf::TX1IF);
        assert_eq!(tx.mark_on(TxSet::ALL), is_marked.then_some(CanIntf::TX0IF));
        assert_eq!(tx.mark_on(set(&[Txb1, Txb2])), None);
        for _ in 0..2 {
            tx.cleared(CanIntf::TX0IF);
            assert_eq!(tx.mark_on(TxSet::ALL), None);
        }
    }
}

#[test]
fn contents_are_lost_unless_the_user_wrote_them() {
    let lost = |tx: &TxBuffers| [Txb0, Txb1, Txb2].map(|buffer| tx.has_lost_contents(buffer));
    let mut tx = with_frames(&["1#", "2#"]);
    tx.written_raw(Txb1);
    assert_eq!(lost(&tx), [true, false, false]);
    #[cfg(feature = "queue")]
    assert_eq!(
        [Txb0, Txb1, Txb2].map(|buffer| tx.rank_of(buffer)),
        [None, None, Some(Rank::new(Txp::Highest, Txb2))]
    );
    tx.forget_contents();
    assert_eq!(lost(&tx), [true, false, true]);
}

#[test]
fn an_unsettled_buffer_is_known_by_the_header_that_was_loaded() {
    let (loaded, blank, garbage) = (frame("123#0102"), frame("123#0000"), frame("456#07"));
    let unsettled = || {
        let mut tx = with_frames(&["123#0102"]);
        assert_eq!(tx.lost_frame(Txb2, &garbage), None);
        tx.unsettled = TxSet::ALL;
        tx
    };
    // A one-shot that was broken off has not had its contents forgotten, and an abort has.
    let mut tx = unsettled();
    for _ in 0..2 {
        assert_eq!(tx.lost_frame(Txb2, &garbage), Some(blank));
        assert_eq!(tx.lost_frame(Txb2, &loaded), None);
        // The driver has never loaded this one.
        assert_eq!(tx.lost_frame(Txb1, &garbage), None);
        tx.forget_contents();
    }

    // A load that was cut short may not have changed the header.
    let mut tx = unsettled();
    let rank = Rank::new(Txp::Highest, Txb2);
    tx.load(rank, &garbage, features::<Mcp2515>(), &mut None);
    tx.forget_contents();
    assert_eq!(tx.lost_frame(Txb2, &loaded), None);
}

#[test]
fn a_higher_rank_overtakes_a_pending_buffer() {
    // TXB2 and TXB1 were requested at the highest TXP.
    for (status, txp, buffer, overtakes) in [
        (0x10, Txp::Highest, Txb2, true),
        (0x40, Txp::Highest, Txb1, false),
        (0x50, Txp::Highest, Txb0, false),
        (0x10, Txp::High, Txb2, false),
        (0xA0, Txp::Highest, Txb2, false),
    ] {
        let mut tx = with_frames(&["1#", "2#"]);
        saw(&mut tx, status);
        assert_eq!(
            tx.would_overtake(Rank::new(txp, buffer)),
            overtakes,
            "{status:02X}"
        );
    }
}

#[test]
fn a_lower_identifier_beats_a_pending_frame() {
    // TXB2 holds 300h, TXB1 holds 200h, and what TXB0 holds is unknown.
    for (status, reserved, text, beats) in [
        (0x50, None, "2FF#", true),
        (0x50, None, "300#", false),
        (0x10, None, "2FF#", false),
        (0x10, None, "1FF#", true),
        (0x50, Some(Txb2), "2FF#", false),
        (0x04, None, "7FF#", true),
        (0xA0, None, "000#", false),
    ] {
        let mut tx = with_frames(&["300#", "200#"]);
        saw(&mut tx, status);
        reserved.into_iter().for_each(|buffer| tx.reserve(buffer));
        assert_eq!(
            tx.holds_frame_that_loses_to(&frame(text)),
            beats,
            "{status:02X} {text}"
        );
    }
}
