//! Running one case many times, each on a new bus and with a different upset.

use std::cell::RefCell;
use std::future::poll_fn;
use std::ops::Deref;
use std::pin::pin;
use std::task::Poll;

use mcp251x_sim::{Bus, ChipOptions, FailAt, Readings, SpiError, drop_at};

use crate::support::{Rig, frame, ms};

type Error = mcp251x::Error<SpiError>;

thread_local! {
    /// The bus of a new rig, until the executor has moved to it.
    static NEWEST: RefCell<Option<Bus>> = const { RefCell::new(None) };
}

/// A blocking test's `()`, or an async test's future. `Flavour` keeps the two apart.
pub trait Test<Flavour> {
    fn finish(self, bus: Bus);
}

impl Test<()> for () {
    fn finish(self, _: Bus) {}
}

impl<F: Future<Output = ()>> Test<Bus> for F {
    fn finish(self, first: Bus) {
        let (mut test, mut next) = (pin!(self), Some(first));
        while let Some(bus) = next {
            next = bus.block_on(poll_fn(|context| match test.as_mut().poll(context) {
                Poll::Ready(()) => Poll::Ready(None),
                Poll::Pending => NEWEST
                    .take()
                    .map_or(Poll::Pending, |new| Poll::Ready(Some(new))),
            }));
        }
        NEWEST.take();
    }
}

/// Runs a test on the clock of its newest rig. It stands in for the prelude's, which knows one bus.
pub fn finish<F>(bus: &Bus, test: impl Test<F>) {
    test.finish(bus.clone());
}

/// A chip whose outcome flags rise after TXREQ falls, with either reading of TXREQ in an abort.
pub fn lagging() -> [Readings; 2] {
    [false, true].map(|holds| {
        let mut readings = Readings::SUGGESTED;
        readings.outcome_flags_lag = true;
        readings.txreq_holds_on_wire = holds;
        readings
    })
}

/// A new rig, checked for misuse when it goes out of scope.
pub struct Fresh(Rig);

impl Fresh {
    pub fn like(rig: &Rig) -> Self {
        Self::new(rig.bus.bitrate(), rig.options)
    }

    pub fn new(bitrate: u32, options: ChipOptions) -> Self {
        let rig = Rig::new(bitrate, options.atomic_transfers(true));
        NEWEST.set(Some(rig.bus.clone()));
        Self(rig)
    }
}

impl Deref for Fresh {
    type Target = Rig;

    fn deref(&self) -> &Rig {
        &self.0
    }
}

impl Drop for Fresh {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.chip.misuse(), []);
        }
    }
}

impl Rig {
    /// Fills the bus with frames that beat all others, until [`settle`](Self::settle).
    pub fn crowd(&self) {
        let winner = mcp251x_sim::Frame::from_frame(&frame("000#"));
        self.bus.play(std::iter::repeat((ms(0), winner)));
    }

    /// Lets every waiting frame out, and returns those of the chip.
    pub fn settle(&self) -> Vec<mcp251x::Frame> {
        self.bus.peer().stop();
        self.bus.set_acknowledge(true);
        assert!(self.bus.run_until_idle(ms(1000)));
        self.sent()
    }
}

/// A blocking call's result, or an async call's future. `Flavour` keeps the two apart.
pub trait Call<T, Flavour> {
    fn drop_at(self, bus: &Bus, nth: usize) -> Option<Result<T, Error>>;
}

impl<T> Call<T, ()> for Result<T, Error> {
    fn drop_at(self, _: &Bus, _: usize) -> Option<Self> {
        Some(self)
    }
}

impl<T, F: Future<Output = Result<T, Error>>> Call<T, Bus> for F {
    fn drop_at(self, bus: &Bus, nth: usize) -> Option<F::Output> {
        bus.block_on(drop_at(nth, self))
    }
}

/// Fails a call at each SPI transaction, before and after the chip saw it, and drops it at each
/// await.
pub struct Upsets {
    /// What is left to try, last first. `None` is dropping.
    kinds: Vec<Option<FailAt>>,
    nth: u64,
}

impl Upsets {
    pub fn new(asynch: bool) -> Self {
        let mut kinds = vec![Some(FailAt::After), Some(FailAt::Before)];
        kinds.extend(asynch.then_some(None));
        Self { kinds, nth: 0 }
    }

    /// A rig for the next upset, if one is left.
    pub fn next(&self, like: &Rig) -> Option<Fresh> {
        println!("{:?} at {}", self.kinds.last()?, self.nth);
        Some(Fresh::like(like))
    }

    pub fn arm<'a>(&'a mut self, rig: &'a Rig) -> Armed<'a> {
        if let Some(&Some(when)) = self.kinds.last() {
            rig.chip.fail_transaction(self.nth, when);
        }
        Armed {
            before: rig.chip.spi_stats().transactions,
            upsets: self,
            rig,
        }
    }
}

pub struct Armed<'a> {
    upsets: &'a mut Upsets,
    rig: &'a Rig,
    before: u64,
}

impl Armed<'_> {
    /// The call's value, or the SPI error that it met, or `Err(None)` if it was dropped.
    pub fn run<T, F>(self, call: impl Call<T, F>) -> Result<T, Option<Error>> {
        let Upsets { kinds, nth } = self.upsets;
        let dropping = kinds.last() == Some(&None);
        let at = if dropping { *nth as usize } else { usize::MAX };
        let result = call.drop_at(&self.rig.bus, at);
        self.rig.chip.clear_faults();
        match result {
            Some(Ok(value)) => {
                let made = self.rig.chip.spi_stats().transactions - self.before;
                assert!(dropping || made <= *nth, "an SPI error was swallowed");
                assert!(*nth > 0, "nothing was upset");
                *nth = 0;
                kinds.pop();
                return Ok(value);
            }
            None | Some(Err(Error::Spi(_) | Error::MaybeSent(_))) => *nth += 1,
            Some(Err(other)) => panic!("{other:?}"),
        }
        Err(result.and_then(Result::err))
    }
}
