//! Resetting, identifying and configuring the chip.

use super::hal::{DelayNs, IntLine, SpiDevice, flavour};
use super::handle::{Driver, Result, Wiring};
use super::link::Link;
use super::modes::not_withdrawn;
use crate::chip::{Chip, Model, Suits};
use crate::config::Config;
use crate::error::Error;
use crate::machine::catch_up::CatchUp;
use crate::machine::condition::Condition;
use crate::machine::patience::{Patience, START_UP_US};
use crate::machine::tx_buffers::{MARKED, TxBuffers};
use crate::mode::{Awake, Configuration, Mode};
use crate::register::buffer_set::TxSet;
use crate::register::instruction::{Access, Burst, Instruction};
use crate::register::setup::{Run, Setup};
use crate::register::{CanCtrl, CanIntf, Cnf2, Eflg, TxRtsCtrl};

#[flavour]
impl<SPI: SpiDevice> Link<SPI> {
    /// Resets the chip from any state, and waits until it answers.
    async fn reset(&mut self, mut patience: Patience, delay: &mut impl DelayNs) -> Result<(), SPI> {
        let mut needs_reset = true;
        loop {
            if needs_reset {
                self.execute(Instruction::RESET).await?;
            }
            delay.delay_ns(patience.pause_ns(START_UP_US)).await;
            let modes = self.execute(Instruction::READ_MODES).await?.modes();
            if modes.is_after_reset() {
                return Ok(());
            }
            if patience.is_over() {
                return Err(Error::NoChip {
                    read: modes.canstat.bits(),
                });
            }
            // A chip that answers, and is not reset, was starting up and missed the instruction.
            needs_reset = modes.actual().is_some();
        }
    }

    /// Makes sure that a chip that has just been reset is the one declared.
    async fn identify(&mut self, declared: Model) -> Result<(), SPI> {
        // Writing the settings clears OSM again.
        self.execute(Instruction::write(CanCtrl::AFTER_RESET.with_osm(true)))
            .await?;
        let canctrl: CanCtrl = self
            .execute(Instruction::read::<CanCtrl>())
            .await?
            .register();
        if canctrl.with_osm(false) != CanCtrl::AFTER_RESET {
            return Err(Error::NoChip {
                read: canctrl.bits(),
            });
        }
        match Model::from_probe(canctrl) {
            found if found == declared => Ok(()),
            found => Err(Error::WrongChip { found }),
        }
    }

    /// Writes what `setup` has for the registers of `runs`, or reads them back and fails unless they
    /// hold it. SPI has no checksum, and one flipped bit in a setting would leave a node deaf to some
    /// frames, or at a wrong bit rate.
    pub(super) async fn transfer_setup(
        &mut self,
        access: Access,
        runs: &[Run],
        setup: &Setup,
    ) -> Result<(), SPI> {
        let mut burst = Burst::EMPTY;
        for &run in runs {
            self.transfer(burst.fill(run, setup).instruction(access))
                .await?;
            if access == Access::Read {
                if let Some(read) = burst.mismatch(run, setup) {
                    return Err(Error::NoChip { read });
                }
            }
        }
        Ok(())
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Mode, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Resets and configures the chip, and brings it back to this mode. It restores a chip that
    /// was reset, or held off the bus, and removes frames that an MCP2510 cannot abort.
    ///
    /// Frames waiting to be sent are dropped, and direct buffers are released. Unread frames are
    /// dropped too, which receiving then reports as [`Error::Overrun`]. It takes about 10 ms, for half
    /// of which the CLKOUT pin is back at an eighth of the oscillator.
    ///
    /// # Errors
    /// [`Error::NoChip`], [`Error::WrongChip`], [`Error::ModeTimeout`]. Other calls then fail with
    /// [`Error::Interrupted`] until a restart succeeds.
    #[doc(alias("reset", "reinit"))]
    pub async fn restart<K: Suits<C>>(
        &mut self,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        self.state.condition = match self.reachable() {
            Ok(()) => Condition::Interrupted,
            Err(_) => Condition::Resetting,
        };
        self.link.await_start_up(delay).await?;
        self.reset_and_rejoin(config, delay).await
    }

    /// A restart of a chip that is known not to be starting up.
    pub(super) async fn reset_and_rejoin<K>(
        &mut self,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        self.prepare_reset().await?;
        // The reset follows at once, as a frame that arrives from here on is dropped unreported.
        self.link
            .reset(Patience::new(config.timeout_ms), delay)
            .await?;
        self.set_up(config).await?;
        self.state.condition = Condition::Interrupted;
        self.arrive::<M>(delay).await?;
        self.state.condition = Condition::Ready;
        Ok(())
    }

    /// Notes what a reset is about to cost.
    pub(super) async fn prepare_reset(&mut self) -> Result<(), SPI> {
        loop {
            let report = self.link.execute(Instruction::READ_REPORT).await?.report();
            let rx = &mut self.state.rx;
            if Condition::verdict::<Wiring<C, SPI, M, INT>>(&report).is_err() {
                rx.chip_failed::<Wiring<C, SPI, M, INT>>();
            }
            if report.modes.actual().is_none() {
                break;
            }
            rx.saw::<Wiring<C, SPI, M, INT>>(report.flags.canintf);
            if report.flags.eflg.intersects(Eflg::OVERFLOW) {
                rx.all_lost();
            }
            // A frame that the driver holds is not lost, even if it is still in its buffer too.
            let Some(request) = rx.due_to_free(&self.state.enables, &mut self.board)? else {
                break;
            };
            self.step(&mut CatchUp::at_once(request)).await?;
        }
        self.state.rx.before_reset();
        self.state.tx = TxBuffers::new();
        self.state.condition = Condition::Resetting;
        Ok(())
    }

    /// Takes the chip from any state to Configuration mode, with `config`.
    pub(in super::super) async fn start<K>(
        &mut self,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        self.link.await_start_up(delay).await?;
        self.link
            .reset(Patience::new(config.timeout_ms), delay)
            .await?;
        self.set_up(config).await
    }

    /// Identifies and configures a chip that has just been reset.
    pub(super) async fn set_up<K>(&mut self, config: &Config<K>) -> Result<(), SPI> {
        let mut result = self.link.identify(C::MODEL).await;
        if result.is_ok() {
            result = self.configure(config, Run::SETTINGS_AND_SENDERS).await;
        }
        if matches!(result, Err(Error::NoChip { .. })) {
            // A damaged instruction can have done anything, even put the chip on the bus.
            self.link.execute(Instruction::RESET).await?;
        }
        result
    }

    /// Writes every setting to a chip in Configuration mode, and then reads `to_verify` back.
    async fn configure<K>(&mut self, config: &Config<K>, to_verify: &[Run]) -> Result<(), SPI> {
        self.link
            .transfer_setup(Access::Write, Run::SETTINGS, &config.setup)
            .await?;
        self.state.configured(config);
        let mark = self.mark_as_running();
        self.link.execute(mark).await?;
        self.link
            .transfer_setup(Access::Read, to_verify, &config.setup)
            .await
    }

    /// The instruction that sets one TXnIF, so that every status shows whether the chip has been reset
    /// since. A flag that is enabled would pull INT low, so those are cleared instead.
    pub(super) fn mark_as_running(&mut self) -> Instruction {
        let enabled = self.state.enables.chosen.flags() & CanIntf::TX;
        let mut mark = TxSet::of(MARKED).flags() - enabled;
        if !self.state.tx.mark() {
            mark = CanIntf::empty();
        }
        Instruction::modify(enabled | mark, mark)
    }
}

#[flavour]
impl<C: Chip, SPI: SpiDevice, M: Awake, INT: IntLine> Driver<C, SPI, M, INT> {
    /// Applies new settings and comes back to this mode, for a driver that cannot be moved.
    ///
    /// Frames waiting to be sent go out first. The chip is off the bus for a moment, and its error
    /// counters are zeroed. If it was reset, this is [`restart`](Self::restart).
    ///
    /// ```
    /// # mod doc { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/doc.rs")); } use doc::*;
    /// # let (_bus, _chip, mut can, mut delay) = normal();
    /// use mcp251x::{BitTiming, Config};
    ///
    /// can.reconfigure(&Config::new(BitTiming::new(16_000_000, 250_000)?), &mut delay)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::ModeTimeout`] with nothing changed, if frames cannot get out.
    /// [`Error::Unsettled`]. If it fails half-way, other calls fail with [`Error::Interrupted`]
    /// until it is repeated.
    #[doc(alias("modify_config", "set_config"))]
    pub async fn reconfigure<K: Suits<C>>(
        &mut self,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        let is_repeat = self.state.condition == Condition::Reconfiguring;
        if self.needs_restart().await? {
            return self.restart(config, delay).await;
        }
        self.state.condition = Condition::Reconfiguring;
        if let Err(error) = self.arrive::<Configuration>(delay).await {
            // Nothing has been written, unless an earlier attempt did, so the chip can go back.
            if !is_repeat {
                match self.withdraw::<Configuration>(delay).await {
                    Ok(()) => self.state.condition = Condition::Unchecked,
                    Err(second) => return Err(not_withdrawn(error, second)),
                }
            }
            return Err(error);
        }
        // The triggers are no part of `config`, but a write that went astray in an earlier attempt may
        // have changed them.
        self.set_triggers(TxSet::ALL, self.state.tx.triggered())
            .await?;
        // Writing the settings would hide a reset that has come since the check.
        let cnf2: Cnf2 = self
            .link
            .execute(Instruction::read::<Cnf2>())
            .await?
            .register();
        let mut result = Err(Error::Reset);
        if is_repeat || cnf2 == self.state.settings.cnf.cnf2 {
            self.configure(config, Run::SETTINGS).await?;
            self.verify_triggers().await?;
            result = self.arrive::<M>(delay).await;
        }
        self.state.condition = match result {
            Ok(()) => Condition::Ready,
            // Configuring again would leave the driver believing in frames that are gone.
            Err(Error::Reset) => Condition::Interrupted,
            Err(_) => Condition::Reconfiguring,
        };
        result
    }

    /// Fails unless pins trigger exactly the buffers that the driver believes they do.
    pub(super) async fn verify_triggers(&mut self) -> Result<(), SPI> {
        let txrtsctrl: TxRtsCtrl = self
            .link
            .execute(Instruction::read::<TxRtsCtrl>())
            .await?
            .register();
        if TxSet::from_triggers(txrtsctrl) != self.state.tx.triggered() {
            return Err(Error::NoChip {
                read: txrtsctrl.bits(),
            });
        }
        Ok(())
    }

    /// Whether it takes a reset to bring the chip back.
    async fn needs_restart(&mut self) -> Result<bool, SPI> {
        if self.state.condition == Condition::Reconfiguring {
            // CNF2 holds the old timing or the new one, unless a reset has cleared it.
            let cnf2: Cnf2 = self
                .link
                .execute(Instruction::read::<Cnf2>())
                .await?
                .register();
            return Ok(cnf2 == Cnf2::empty());
        }
        match self.check().await {
            Ok(_) if !self.state.tx.unsettled.is_empty() => Err(Error::Unsettled),
            Ok(_) => Ok(false),
            Err(Error::Reset | Error::Interrupted | Error::BusOff) => Ok(true),
            Err(error) => Err(error),
        }
    }
}
