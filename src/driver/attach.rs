//! Taking over a chip in whatever state it is.

use super::hal::{DelayNs, IntLine, SpiDevice, flavour};
use super::handle::{Consumed, Driver, Result};
use crate::chip::Chip;
use crate::config::Config;
use crate::error::Failure;
use crate::machine::condition::Condition;
use crate::machine::receive::Routing;
use crate::machine::request::Request;
use crate::mode::Normal;
use crate::register::buffer_set::TxSet;
use crate::register::instruction::{Access, Burst, Instruction};
use crate::register::setup::{Run, Setup};
use crate::register::{CanCtrl, CanIntf, OpMode, TxRtsCtrl};

#[flavour]
impl<C: Chip, SPI: SpiDevice, INT: IntLine> Driver<C, SPI, Normal, INT> {
    /// The body of both flavours' `attach`.
    pub(in super::super) async fn attach_to<K>(
        spi: SPI,
        int: INT,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Consumed<Self, Self, SPI> {
        let mut driver = Self::unstarted(spi, int, config);
        match driver.join(config, delay).await {
            Ok(()) => Ok(driver),
            Err(error) => {
                driver.state.condition = Condition::Resetting;
                Err(Failure {
                    error,
                    returned: driver,
                })
            }
        }
    }

    async fn join<K>(&mut self, config: &Config<K>, delay: &mut impl DelayNs) -> Result<(), SPI> {
        // The chip may have been powered up or woken just now.
        self.link.await_start_up(delay).await?;
        if self.can_take_over(config).await? {
            self.take_over(config, delay).await
        } else {
            self.reset_and_rejoin(config, delay).await
        }
    }

    /// Whether the chip is on the bus, or has been woken by it, with the timing of `config`.
    async fn can_take_over<K>(&mut self, config: &Config<K>) -> Result<bool, SPI> {
        let report = self.link.execute(Instruction::READ_REPORT).await?.report();
        let is_listening = match report.modes.actual() {
            Some(OpMode::Normal) => true,
            Some(OpMode::ListenOnly) => report.flags.canintf.contains(CanIntf::WAKIF),
            _ => false,
        };
        if !is_listening {
            return Ok(false);
        }
        let mut timing = Burst::EMPTY;
        self.link
            .transfer(timing.fill(Run::TIMING, &config.setup).read())
            .await?;
        // A chip whose filters can be read here is an MCP2510, and lacks instructions that a driver for
        // an MCP2515 would send. Starting it afresh finds that out properly.
        let mut filters = Burst::EMPTY;
        self.link
            .transfer(filters.fill(Run::FILTERS, &config.setup).read())
            .await?;
        let is_other_chip = if filters.values().iter().any(|&byte| byte != 0) {
            C::FEATURES.hides_filters
        } else {
            // An MCP2515 reads as zero here, and a driver for an MCP2510 would fail at its first restart.
            !C::FEATURES.hides_filters && filters.mismatch(Run::FILTERS, &config.setup).is_some()
        };
        Ok(timing.mismatch(Run::TIMING, &config.setup).is_none() && !is_other_chip)
    }

    async fn take_over<K>(
        &mut self,
        config: &Config<K>,
        delay: &mut impl DelayNs,
    ) -> Result<(), SPI> {
        // The filters are whatever the chip was given before.
        self.state.rx.routing = Routing::Split;
        let txrtsctrl = self
            .link
            .execute(Instruction::read::<TxRtsCtrl>())
            .await?
            .register();
        self.state.tx.set_triggered(TxSet::from_triggers(txrtsctrl));

        self.link
            .transfer_setup(Access::Write, Run::WHILE_RUNNING, &config.setup)
            .await?;
        self.link
            .execute(Instruction::modify(
                CanCtrl::ALL_BUT_MODE,
                config.setup.canctrl,
            ))
            .await?;
        self.link
            .execute(Instruction::clear(CanIntf::WAKIF))
            .await?;
        self.enter(OpMode::Normal, delay).await?;

        // The chip's last driver may have marked it as running, and has left no word of that.
        self.ask(Request::Status).await?;
        let mark = self.mark_as_running();
        self.link.execute(mark).await?;

        // The settings are read back last, as any write before this can have gone astray.
        let setup = Setup {
            canctrl: config.setup.canctrl.with_reqop(OpMode::Normal),
            ..config.setup
        };
        self.link
            .transfer_setup(Access::Read, Run::WHILE_RUNNING_AND_MODE, &setup)
            .await?;
        self.verify_triggers().await?;
        self.check().await.map(drop)
    }
}
