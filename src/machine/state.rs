//! All that the driver knows of the chip, and what a status or a report adds to that.

use super::condition::Condition;
use super::interrupts::Enables;
use super::receive::{Receiver, Routing};
use super::request::{Board, Request, Result};
use super::settings::Settings;
use super::tx_buffers::TxBuffers;
use crate::config::Config;
use crate::error::Error;
use crate::mode::private::Mode as _;
use crate::register::report::{Flags, Report};
use crate::register::{CanIntf, Eflg, ReadStatus};

/// A sequence of SPI transactions, which the pump carries out.
pub(crate) trait Machine {
    /// Names the next instruction by its bytes, or `None` if the machine is done.
    fn next<'a, B: Board>(
        &'a mut self,
        state: &'a mut State,
        board: &mut B,
    ) -> Result<Option<&'a mut [u8]>, B>;

    /// The chip has had all of that instruction, and its answer has taken the place of the bytes.
    fn answered<B: Board>(&mut self, state: &mut State, board: &mut B) -> Result<(), B>;

    /// The instruction ended in an SPI error. Returns that as the user is to see it.
    fn failed<E>(&mut self, state: &mut State, error: E) -> Error<E>;
}

#[derive(Debug)]
// This keeps the fields that every frame uses first, within reach of a Cortex-M0's short loads. Left to
// the compiler, the order costs the async driver about 1 KB of flash.
#[repr(C)]
pub(crate) struct State {
    pub(crate) condition: Condition,
    pub(crate) rx: Receiver,
    pub(crate) tx: TxBuffers,
    pub(crate) enables: Enables,
    /// CANINTF and EFLG in the last report that passed.
    pub(crate) flags: Flags,
    /// No status has been read since that report.
    pub(crate) flags_are_fresh: bool,
    pub(crate) settings: Settings,
}

impl State {
    /// For a chip that is about to be given `config`.
    #[inline]
    pub(crate) const fn new<K>(config: &Config<K>) -> Self {
        Self {
            condition: Condition::Ready,
            rx: Receiver::new(routing(config)),
            tx: TxBuffers::new(),
            enables: Enables::new(config.setup.caninte),
            flags: Flags {
                canintf: CanIntf::empty(),
                eflg: Eflg::empty(),
            },
            flags_are_fresh: false,
            settings: Settings::of(config),
        }
    }

    /// The chip was given `config`.
    pub(crate) fn configured<K>(&mut self, config: &Config<K>) {
        self.settings = Settings::of(config);
        self.enables = Enables::new(config.setup.caninte);
        self.rx.routing = routing(config);
    }

    /// Whether [`due`](Self::due) has anything to say.
    #[inline]
    pub(crate) fn has_due(&self) -> bool {
        !matches!(self.condition, Condition::Ready) || self.rx.has_due()
    }

    /// What must be done before a call's own next step: the rest of a check or of a read.
    #[inline]
    pub(crate) fn due<B: Board>(&mut self, board: &mut B) -> Result<Option<Request>, B> {
        if B::Mode::STAYS_OFF && self.condition == Condition::BusOff {
            // Otherwise the reset to come would make a loss of a frame that the driver holds.
            if let Some(request) = self.rx.due_to_free(&self.enables, board)? {
                return Ok(Some(request));
            }
        }
        if let Some(request) = self.condition.due::<B>(self.flags.eflg)? {
            if B::Mode::STAYS_OFF && request == Request::LeaveBus && !B::CHIP.aborts_any_frame {
                self.rx.before_reset();
            }
            return Ok(Some(request));
        }
        self.rx.due(&self.enables, board)
    }

    /// Takes the answer to READ STATUS, whichever machine asked.
    pub(super) fn saw_status<B: Board>(&mut self, status: ReadStatus) -> Result<(), B> {
        self.flags_are_fresh = false;
        // Even a doubtful status counts for the order: the buffers may fill before the next one.
        self.rx.saw::<B>(status.full());
        if B::Mode::STAYS_OFF && self.condition == Condition::BusOff {
            self.condition = Condition::Leaving;
        } else if !status.proves_running() {
            self.rx.distrust_status();
            self.condition = Condition::Doubtful(status);
            return Ok(());
        }
        self.tx.saw(status);
        self.rx.judge_int::<B>()
    }

    /// Takes a report. Fails if the chip is reset or absent.
    pub(super) fn saw_report<B: Board>(&mut self, report: &Report) -> Result<(), B> {
        Condition::verdict::<B>(report).map_err(|error| self.chip_failed::<B>(error))?;
        (self.flags, self.flags_are_fresh) = (report.flags, true);
        self.rx.saw::<B>(report.flags.canintf);
        self.condition = Condition::after_report::<B>(report.flags);
        if self.condition == Condition::Overflowed {
            self.rx.overflowed::<B>();
        } else {
            self.rx.checked();
        }
        self.rx.judge_int::<B>()
    }

    /// The chip is reset or absent. Every call checks it again, until it passes or is restarted.
    pub(super) fn chip_failed<B: Board>(
        &mut self,
        error: Error<B::SpiError>,
    ) -> Error<B::SpiError> {
        self.condition = Condition::Unchecked;
        self.rx.chip_failed::<B>();
        self.tx.refuse_until_idle();
        self.tx.forget_contents();
        error
    }
}

const fn routing<K>(config: &Config<K>) -> Routing {
    if config.via_rxb0 {
        Routing::ViaRxb0
    } else {
        Routing::Split
    }
}
