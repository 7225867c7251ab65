//! The service's state, and the calls that need no chip.

use core::time::Duration;

use super::hal::ASYNC;
use crate::error::Error;
use crate::filter::Acceptance;
use crate::machine::settings::micros;
use crate::queue::clock::{Clock, NoClock};
use crate::queue::error_watch::ErrorWatch;
use crate::queue::opaque::opaque;
use crate::queue::outgoing::{Candidate, Progress};
use crate::queue::storage::Queues;
use crate::queue::store::Store;
use crate::queue::supervisor::Supervisor;
use crate::register::buffer_set::{TxBuffer, TxSet};

pub(super) type Result<T, SPI> =
    core::result::Result<T, Error<<SPI as embedded_hal::spi::ErrorType>::Error>>;

/// Owns driver `D`, and moves frames between its chip and [`Queues`]. `K` gives timestamps.
///
/// It chooses what pulls INT low, whatever the `Config` says, until it is freed.
pub struct Service<'a, D, K: Clock = NoClock> {
    pub(in crate::queue) driver: D,
    pub(in crate::queue) store: &'a dyn Store<K::Instant>,
    pub(super) filter: Option<&'a (dyn Acceptance + Sync)>,
    pub(super) clock: K,
    pub(super) errors: ErrorWatch,
    pub(in crate::queue) supervisor: Supervisor,
    /// The chip is to be asked for its status, whatever INT says.
    pub(in crate::queue) must_look: bool,
    /// The queues had a frame to send when they were last asked.
    pub(super) has_frame: bool,
    /// The buffers whose TXnIF is enabled, and so is cleared whenever it is seen. Each joins at its
    /// first use, as a flag that is left set helps to notice a reset.
    pub(super) watched: TxSet,
    /// The watched buffers whose TXnIF has been cleared since their last frame ended.
    pub(super) clean: TxSet,
    /// The frame that is being put in this buffer. It is still here later if the call was dropped.
    pub(super) loading: Option<(Candidate, TxBuffer)>,
    pub(super) cancel: Cancel,
    /// What the senders were last told, if that is known.
    pub(super) published: Option<Progress>,
}

/// How far the withdrawal of the frames in the chip has got. They are the driver's unsettled ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cancel {
    None,
    Requested,
    Aborting,
    /// They are aborted, but one may be on the wire for this many more oscillator cycles.
    Waiting(u32),
}

impl<'a, D> Service<'a, D> {
    /// Serves `queues` with a driver in a mode that receives.
    pub fn new<const RX: usize, const TX: usize, const ANSWERS: usize>(
        driver: D,
        queues: &'a Queues<RX, TX, ANSWERS>,
    ) -> Self {
        Self::with_clock(driver, queues, NoClock)
    }
}

impl<'a, D, K: Clock> Service<'a, D, K> {
    /// Like [`new`](Service::new), and stamps each frame as it is taken from the chip.
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, can, _delay) = normal();
    /// # fn ticks() -> u32 { 0 }
    /// use mcp251x::queue::{Queues, Service};
    ///
    /// static QUEUES: Queues<64, 16, 0, u32> = Queues::new();
    /// let service = Service::with_clock(can, &QUEUES, ticks);
    /// ```
    pub fn with_clock<const RX: usize, const TX: usize, const ANSWERS: usize>(
        driver: D,
        queues: &'a Queues<RX, TX, ANSWERS, K::Instant>,
        clock: K,
    ) -> Self
    where
        K::Instant: Send,
    {
        let mut service = Self {
            driver,
            store: queues,
            filter: None,
            clock,
            errors: ErrorWatch::new(),
            supervisor: Supervisor::new(),
            must_look: true,
            has_frame: false,
            watched: TxSet::NONE,
            clean: TxSet::NONE,
            loading: None,
            cancel: Cancel::None,
            published: None,
        };
        service.start_afresh();
        service
    }

    /// Queues only the frames that `filter` accepts, each with its filter hit.
    #[must_use]
    pub fn with_filter(self, filter: &'a (dyn Acceptance + Sync)) -> Self {
        Self {
            filter: Some(filter),
            ..self
        }
    }

    /// Sets how often `supervise` looks at a silent chip: every 100 ms unless set. It is rounded up to
    /// whole milliseconds. The pauses between restarts of an absent chip grow to this too, and to 50 ms
    /// at least.
    #[must_use]
    pub fn with_check_interval(mut self, interval: Duration) -> Self {
        self.supervisor.interval_ms =
            micros(interval).div_ceil(1000).clamp(1, u32::MAX.into()) as u32;
        self
    }

    /// The driver, to read its health or to restart it. Serve the queues again afterwards, without
    /// waiting for INT.
    ///
    /// Frames that you remove from a working chip, by abort or restart, no longer hold up a flush.
    pub fn driver_mut(&mut self) -> &mut D {
        self.start_afresh();
        &mut self.driver
    }

    /// Forgets what was known of the chip, to which anything may have been done. In particular, what
    /// held the frames up before is no reason to end a wait now.
    pub(super) fn start_afresh(&mut self) {
        self.errors = ErrorWatch::new();
        (self.must_look, self.published) = (true, None);
        (self.watched, self.clean) = (TxSet::NONE, TxSet::NONE);
        self.store
            .with(|view| view.control.outgoing.progress.stuck = None);
    }

    /// The service stops running, so nobody will say when the bus is mended.
    pub(in crate::queue) fn pause(&mut self) {
        (self.errors, self.published) = (ErrorWatch::new(), None);
        self.store
            .with(|view| view.control.outgoing.forget_bus_trouble());
    }
}

opaque!(if ASYNC { "Runner" } else { "Service" }, [D, K: Clock] Service<'_, D, K>);
