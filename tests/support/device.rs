//! Async SPI devices from real crates, on the simulator's wires.

use std::cell::Cell;

use embassy_embedded_hal::shared_bus::{SpiDeviceError, asynch::spi::SpiDevice as SharedDevice};
use embassy_sync::{blocking_mutex::raw::NoopRawMutex, mutex::Mutex};
use embedded_hal::spi::{ErrorType, Operation};
use embedded_hal_async::spi::SpiDevice;
use embedded_hal_bus::spi::{DeviceError, ExclusiveDevice};
use mcp251x::{asynch::Driver, chip::Chip, mode::Normal};
use mcp251x_sim::{CsPin, Delay, IntPin, SpiBus, SpiError};

use super::{Rig, us};

/// What becomes of a transfer whose future is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDrop {
    /// CS stays low and the bytes go on: embedded-hal-bus's `ExclusiveDevice` on a DMA bus.
    GoesOn,
    /// CS stays low and the bytes stop: the same device on a bus that the processor feeds.
    IsCutShort,
    /// The bytes stop and CS rises: embassy-embedded-hal's shared bus.
    RaisesCs,
}

impl OnDrop {
    pub const ALL: [Self; 3] = [Self::GoesOn, Self::IsCutShort, Self::RaisesCs];
}

thread_local! {
    static PARTIAL_READS: Cell<bool> = const { Cell::new(false) };
}

/// Runs `make`. With `partial`, each [`Device`] that it makes leaves the answers so far in the
/// buffer of a dropped transfer. Any other device leaves that buffer as it was.
pub fn with_partial_reads<T>(partial: bool, make: impl FnOnce() -> T) -> T {
    let before = PARTIAL_READS.replace(partial);
    let made = make();
    PARTIAL_READS.set(before);
    made
}

/// A device that is `Pending` before each byte and after the last, so `drop_at` reaches them all.
pub enum Device {
    Exclusive(ExclusiveDevice<SpiBus, CsPin, Delay>),
    Shared(Mutex<NoopRawMutex, SpiBus>, CsPin),
}

impl Device {
    pub fn new(rig: &Rig, on_drop: OnDrop) -> Self {
        let (wires, cs) = rig.chip.spi_wires();
        Self::on_wires(rig, wires, cs, on_drop)
    }

    pub fn on_wires(rig: &Rig, wires: SpiBus, cs: CsPin, on_drop: OnDrop) -> Self {
        wires.set_pending_each_byte(true);
        wires.set_stop_on_drop(on_drop != OnDrop::GoesOn);
        wires.set_partial_read_on_drop(PARTIAL_READS.get());
        match on_drop {
            OnDrop::RaisesCs => Self::Shared(Mutex::new(wires), cs),
            _ => Self::Exclusive(ExclusiveDevice::new(wires, cs, rig.bus.delay()).unwrap()),
        }
    }
}

impl ErrorType for Device {
    type Error = SpiError;
}

impl SpiDevice for Device {
    async fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), SpiError> {
        match self {
            Self::Exclusive(device) => {
                let result = device.transaction(operations).await;
                result.map_err(|(DeviceError::Spi(error) | DeviceError::Cs(error))| error)
            }
            Self::Shared(wires, cs) => {
                let result = SharedDevice::new(wires, cs).transaction(operations).await;
                result.map_err(|error| match error {
                    SpiDeviceError::Spi(error) | SpiDeviceError::Cs(error) => error,
                    other => panic!("{other:?}"),
                })
            }
        }
    }
}

/// An async driver on a real device, with INT.
pub type Wired<C, M = Normal> = Driver<C, Device, M, IntPin>;

/// Starts the rig's chip through a real device, and has it join the bus.
pub fn normal_on<C: Chip>(rig: &Rig, on_drop: OnDrop) -> Wired<C> {
    let (device, mut delay) = (Device::new(rig, on_drop), rig.bus.delay());
    rig.bus.block_on(async {
        let can = Driver::new(device, rig.chip.int(), &rig.config, &mut delay).await;
        let can = can.unwrap().into_normal(&mut delay).await.unwrap();
        delay.sleep(us(50)).await;
        can
    })
}
