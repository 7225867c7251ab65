//! One driver and its chip. Every call is checked, and entered in the books.

use std::time::Duration;

use mcp251x::Frame;
use mcp251x_sim::{Chip, FailAt, Readings};

use crate::call::{Answer, Call, Error, Host, Mode, Reply};
use crate::spy::Spy;
use crate::support::{Rig, ms};
use crate::tx_books::{Fate, TxBooks};
use crate::variant::Variant;

/// Longer than any call here takes, unless it hangs.
const PATIENCE: Duration = ms(500);

/// What goes wrong in a call, at the transaction or await with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blow {
    Fail(FailAt),
    Drop,
    BrownOut,
}

pub struct Node {
    pub host: Box<dyn Host>,
    pub chip: Chip,
    pub spy: Spy,
    pub tx: TxBooks,
    /// Whether the last call got as far as its blow.
    pub struck: bool,
    /// The [`settings`](Self::settings) after a start without faults.
    pub set_up: Vec<u8>,
    /// The chip's resets when `cancel_tx` was first called, which may add one.
    resets_before_cancel: Option<u64>,
    /// An abort has failed or was dropped, and `abort_all` has not finished it.
    aborting: bool,
}

impl Node {
    pub fn new(variant: Variant, rig: &Rig, readings: Readings) -> Self {
        let spy = Spy::new(variant, rig, readings);
        Self {
            host: (variant.host)(rig, spy.clone()),
            chip: rig.chip.clone(),
            spy,
            tx: TxBooks::default(),
            struck: false,
            set_up: Vec::new(),
            resets_before_cancel: None,
            aborting: false,
        }
    }

    /// Makes the call, and books what it says of received frames and of the frame it offers.
    pub fn call(&mut self, call: Call, blow: Option<(Blow, usize)>) -> Answer {
        let mut notes = self.spy.notes();
        notes.observe();
        let (failures, mark) = (notes.failures, notes.rx.mark());
        let (was_browned_out, resets) = (notes.browned_out, notes.resets);
        let mut drop_at = usize::MAX;
        match blow {
            Some((Blow::Fail(when), nth)) => self.chip.fail_transaction(nth as u64, when),
            Some((Blow::Drop, nth)) => drop_at = nth,
            Some((Blow::BrownOut, nth)) => {
                notes.brown_out_at = Some(notes.transactions + nth as u64)
            }
            None => {}
        }
        drop(notes);

        let mode = self.host.mode();
        let answer = self.host.call(call, drop_at, PATIENCE);
        if answer.is_none() {
            self.spy.call_dropped();
        }

        let mut notes = self.spy.notes();
        notes.observe();
        let failed = notes.failures != failures;
        let rts_dropped = std::mem::take(&mut notes.rts_dropped);
        self.struck = match blow {
            Some((Blow::Fail(_), _)) => {
                self.chip.clear_faults();
                failed
            }
            Some((Blow::Drop, _)) => answer.is_none(),
            Some((Blow::BrownOut, _)) => notes.brown_out_at.take().is_none(),
            None => false,
        };
        let unpowered = was_browned_out || self.struck && matches!(blow, Some((Blow::BrownOut, _)));
        match call {
            _ if answer == Some(Ok(Reply::NotHere)) => return answer,
            Call::SelfTest | Call::DetectBitrate if mode == Mode::Configuration => {
                notes.rx.not_kept(mark);
            }
            Call::Reconfigure(_) if notes.browned_out && answer == Some(Ok(Reply::Done)) => {
                let stored = notes.stored_at_brown_out;
                notes.rx.postpone(stored..=stored, 2);
            }
            Call::New => notes.rx.forgotten(),
            Call::Attach if notes.resets != resets => notes.rx.forgotten(),
            Call::Attach => notes.rx.driver_replaced(),
            Call::Cancel => drop(self.resets_before_cancel.get_or_insert(resets)),
            _ => {}
        }
        let mut received = match answer {
            Some(Ok(Reply::Received(frame))) => vec![Some(frame)],
            Some(Err(Error::Overrun)) => vec![None],
            _ => Vec::new(),
        };
        let mut fate = match (call, &answer) {
            (Call::TransmitOnce(_), _) => Fate::Untold,
            (_, Some(Ok(_))) => Fate::Queued,
            (_, Some(Err(Error::MaybeSent(_)))) => Fate::Open,
            (_, None) if rts_dropped => Fate::Open,
            _ => Fate::Refused,
        };
        if let Call::Serve(_) | Call::Cancel = call {
            let unsent;
            (unsent, received) = self.host.empty_queues();
            fate = match fate {
                // The runner has had no chance to find out.
                _ if rts_dropped => Fate::Open,
                _ if unsent => Fate::Refused,
                Fate::Open => Fate::Open,
                _ => Fate::Queued,
            };
        }
        for frame in received {
            notes.rx.delivered(frame);
        }
        if let Some(frame) = call.offers() {
            self.tx.offered(frame, fate);
        }
        let was_reset = self.resets_before_cancel.is_some_and(|n| n != notes.resets);
        drop(notes);
        self.note_withdrawals(call, matches!(answer, Some(Ok(_))));
        // A chip that the bus is waking does not answer, just as one that is not there. These two
        // calls have no delay with which to wait that out.
        let waking = mode == Mode::Sleep
            && self.chip.mode() != mcp251x_sim::Mode::Sleep
            && call == Call::Health
            && matches!(answer, Some(Err(Error::NoChip { .. })));
        check_error(
            &answer,
            failed,
            self.struck,
            unpowered || waking || was_reset,
        );
        answer
    }

    /// Books what a call may have done to the frames that were waiting.
    fn note_withdrawals(&mut self, call: Call, succeeded: bool) {
        match call {
            Call::TransmitByPriority(_) | Call::WaitByPriority(_) | Call::Unwrap => {
                self.tx.sorted()
            }
            Call::Abort(_) | Call::AbortAll | Call::TransmitOnce(_) => self.aborting |= !succeeded,
            Call::Cancel => self.tx.wiped(),
            // The new driver cannot tell what became of frames that were being aborted.
            Call::Attach if self.aborting => self.tx.wiped(),
            Call::New | Call::Restart if succeeded => {
                (self.resets_before_cancel, self.aborting) = (None, false);
            }
            _ => {}
        }
    }

    /// Whether the chip has its settings. Writing them all just after a brown-out repairs it.
    pub fn is_set_up(&self) -> bool {
        self.spy.notes().browned_out = false;
        self.set_up == self.settings()
    }

    /// The filters, masks, bit timing, receive modes, and all of CANCTRL but the mode.
    pub fn settings(&self) -> Vec<u8> {
        let addresses = (0x00..0x0C).chain(0x10..0x1C).chain(0x20..0x2B);
        let parts = [(0x60, 0x64), (0x70, 0x60), (0x0F, 0x1F)];
        addresses
            .map(|address| self.chip.peek(address))
            .chain(parts.map(|(address, mask)| self.chip.peek(address) & mask))
            .collect()
    }

    /// Books what the chip has sent: `on_the_bus`, and in Loopback.
    pub fn book_sent(&mut self, on_the_bus: impl Iterator<Item = Frame>) {
        on_the_bus.for_each(|frame| self.tx.sent(&frame));
        let mut notes = self.spy.notes();
        notes.observe();
        let (looped, unseen) = std::mem::take(&mut notes.looped);
        self.tx.looped(&looped, unseen);
        if std::mem::take(&mut notes.tx_wiped) || notes.browned_out {
            self.tx.wiped();
        }
    }

    /// Checks what a call said of earlier frames. At most `waited` were waiting before it.
    pub fn check_claims(&mut self, call: Call, reply: &Reply, waited: usize) {
        let waiting = self.tx.waiting().0;
        match (call, reply) {
            (Call::Flush | Call::FlushTimeout | Call::FlushUntil, Reply::Done) => {
                assert_eq!(waiting, 0, "flush returned with frames unsent");
            }
            (_, Reply::Pending(pending)) => assert!(
                (waiting..=waited).contains(pending),
                "the count of pending frames is wrong: {pending}, not {waiting} to {waited}"
            ),
            (Call::Cancel, _) => self.tx.cancelled(),
            (_, Reply::Outcomes(outcomes)) => {
                // A repeated `abort_all` cannot list data that the chip has lost, and the books know
                // a frame by its data.
                let readings = self.spy.notes().readings;
                let keeps = readings.abort_keeps_tx_buffer
                    && readings.mode_change_keeps_tx_buffers
                    && readings.sleep_keeps_tx_buffers;
                let misreads = self.aborting && !keeps;
                for (frame, outcome) in outcomes {
                    if misreads && call == Call::AbortAll && !self.tx.knows(frame) {
                        self.tx.wiped();
                    } else {
                        self.tx.told(frame, *outcome);
                    }
                }
                self.aborting &= call != Call::AbortAll;
            }
            _ => {}
        }
    }
}

/// An SPI failure must come back, and no fault may be claimed that did not happen.
fn check_error(answer: &Answer, spi_failed: bool, struck: bool, unpowered: bool) {
    let blames_spi = matches!(answer, Some(Err(Error::Spi(_) | Error::MaybeSent(_))));
    // A reset that comes to light in the same call matters more.
    let outranked = spi_failed && unpowered && matches!(answer, Some(Err(_)));
    assert!(
        blames_spi == spi_failed || outranked,
        "the SPI error is wrong: {answer:?}"
    );
    match answer {
        None => assert!(struck, "the call hangs"),
        Some(Err(
            error @ (Error::Reset
            | Error::NoChip { .. }
            | Error::WrongChip { .. }
            | Error::IntPin
            | Error::SelfTest
            | Error::Stalled),
        )) => assert!(unpowered, "a sound chip is blamed: {error:?}"),
        _ => {}
    }
}
