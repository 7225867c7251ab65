//! The end of a service call: following the error flags, and letting INT go high.

use super::Driver;
use super::hal::{IntLine, SpiDevice, flavour};
use super::handle::{Result, Service};
use crate::chip::Chip;
use crate::error::Error;
use crate::health::ErrorState;
use crate::machine::interrupts::Level;
use crate::mode::Receives;
use crate::queue::clock::Clock;
use crate::queue::outcome::Work;
use crate::register::CanInte;

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Receives, INT: IntLine, K: Clock>
    Service<'_, Driver<C, SPI, M, INT>, K>
{
    /// What INT is to signal.
    fn sources(&self) -> CanInte {
        CanInte::RX | self.watched.enables() | self.errors.sources()
    }

    /// Sees to it that INT is high, and falls when there is more to do, unless work remains already.
    pub(super) async fn release_int(&mut self) -> Result<Work, SPI> {
        // 1. Mostly INT is high by now, and there is nothing to read.
        if self.errors.is_calm() {
            self.driver.arm(self.sources()).await?;
            if self.driver.int_level(CanInte::RX)? == Level::High {
                return Ok(Work::Done);
            }
        }
        // 2. An error flag may be holding it low, and what the flags say may change the sources.
        self.follow_errors().await?;
        if !self.driver.state().enables.is_armed::<M>(self.sources()) {
            self.driver.arm(self.sources()).await?;
            // A flag may have risen since the last look, while INT was low for another reason.
            self.driver.check().await?;
        }
        // 3. A frame may have come or gone meanwhile.
        if self.has_raised_flag() || self.driver.state().rx.has_work() {
            return Ok(Work::Remaining);
        }
        if self.driver.int_level(CanInte::empty())? != Level::Low {
            return Ok(Work::Done);
        }
        // 4. An INT that is low for no reason makes no edge, and lets no runner sleep.
        self.driver.check().await?;
        if self.has_raised_flag() {
            Ok(Work::Remaining)
        } else {
            Err(Error::IntPin)
        }
    }

    /// Whether the flags last read pull INT low.
    fn has_raised_flag(&self) -> bool {
        let state = self.driver.state();
        state
            .flags
            .canintf
            .intersects(state.enables.enabled().flags())
    }

    /// Reads and clears the error flags, and tells the application of a change of state.
    async fn follow_errors(&mut self) -> Result<(), SPI> {
        // If this is cut short, the flag that announced a change may be gone.
        self.errors.forget();
        let flags = self.driver.acknowledge_errors().await?;
        let (state, is_supervised) = (ErrorState::from_eflg(flags.eflg), self.supervisor.is_on());
        // A bus-off can be over before a late call sees it. It zeroes TEC, which otherwise falls by one a frame.
        let was_off = is_supervised
            && self.errors.has_warning_ended(flags)
            && self.driver.read_tec().await?.count() < 64;
        self.store.with(|view| {
            let is_off = state == ErrorState::BusOff && view.control.state != state;
            // The chip comes back by itself, but hears nothing meanwhile.
            if is_supervised && (is_off || was_off) {
                view.control.incoming.failed(Error::BusOff);
            }
            view.control.set_state(state);
        });
        let has_frames = !self.driver.state().tx.pending().is_empty();
        self.errors.saw(flags, has_frames);
        Ok(())
    }
}
