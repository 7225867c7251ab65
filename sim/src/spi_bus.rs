//! An SPI bus and its chip selects, from which real `SpiDevice` crates build a device.

use embedded_hal::digital::{self, OutputPin};
use embedded_hal::spi::{self, Operation};

use crate::device::ChipId;
use crate::port::Step;
use crate::shared::Shared;
use crate::shifter::Shifter;
use crate::spi::walk;
use crate::wait::Wait;
use crate::waiters::Event;
use crate::world::World;
use crate::{Chip, SpiError};

/// SCK, SI and SO, as a blocking and async `SpiBus`. Clones are handles to the same bus.
///
/// With a [`CsPin`] for each chip, it runs the devices of `embedded-hal-bus` and the like. It works
/// as DMA does: if a transfer's future is dropped its bytes go on, to whichever chip is selected,
/// and the next transfer or flush waits for them. Only CS ends an instruction. A chip does not hear
/// a byte during which its CS moves, and with no chip selected the host reads FFh.
///
/// ```
/// use embedded_hal::spi::SpiDevice;
/// use embedded_hal_bus::spi::ExclusiveDevice;
/// use mcp251x_sim::{Bus, ChipOptions};
///
/// let bus = Bus::new(500_000);
/// let chip = bus.add_chip(ChipOptions::mcp2515());
/// let (wires, cs) = chip.spi_wires();
/// let mut device = ExclusiveDevice::new(wires, cs, bus.delay()).unwrap();
///
/// bus.advance(core::time::Duration::from_micros(8)); // the start-up timer
/// device.write(&[0x02, 0x2A, 0xC0]).unwrap();
/// assert_eq!(chip.peek(0x2A), 0xC0);
/// ```
#[derive(Debug, Clone)]
pub struct SpiBus {
    shared: Shared,
    index: usize,
}

impl SpiBus {
    pub(crate) fn new(shared: &Shared, hertz: u32) -> Self {
        let index = shared.with(|world| {
            world.shifters.push(Shifter::new(hertz));
            world.shifters.len() - 1
        });
        Self {
            shared: shared.clone(),
            index,
        }
    }

    fn with<R>(&self, action: impl FnOnce(&mut Shifter) -> R) -> R {
        self.shared
            .with(|world| action(&mut world.shifters[self.index]))
    }

    /// Connects a chip, and returns its CS. That can be taken again, as by a host that restarts.
    ///
    /// # Panics
    /// If the chip runs on another clock. [`Bus::add_bus`](crate::Bus::add_bus) shares one.
    #[must_use]
    pub fn connect(&self, chip: &Chip) -> CsPin {
        assert!(
            self.shared.is(&chip.shared),
            "the chip runs on another clock: make its bus with `Bus::add_bus`, not `Bus::new`"
        );
        self.with(|shifter| {
            if !shifter.chips.contains(&chip.id) {
                shifter.chips.push(chip.id);
            }
        });
        CsPin {
            shared: self.shared.clone(),
            chip: chip.id,
        }
    }

    /// Makes a dropped transfer stop after the byte under way, as when the processor feeds the
    /// peripheral or the HAL cancels its DMA. It starts off.
    pub fn set_stop_on_drop(&self, stop: bool) {
        self.with(|shifter| shifter.stops_on_drop = stop);
    }

    /// Makes a dropped transfer leave the answer to each byte that has ended in its read buffer, as
    /// DMA into that buffer does. The rest of the buffer is not written, even if the bytes go on.
    /// It starts off, and the buffer then stays as it was, as with a HAL that copies at the end.
    pub fn set_partial_read_on_drop(&self, partial: bool) {
        self.with(|shifter| shifter.reads_partly_on_drop = partial);
    }

    /// Makes an async transfer `Pending` before each byte and after the last, so that
    /// [`drop_at`](crate::drop_at) can drop it at every one. It takes no more time. It starts off,
    /// and a transfer is then `Pending` once.
    pub fn set_pending_each_byte(&self, pending: bool) {
        self.with(|shifter| shifter.pending_each_byte = pending);
    }

    fn run(&self, mut operation: Operation<'_, u8>) -> Result<(), SpiError> {
        self.shared.with(|world| {
            world.drain(self.index);
            world.load_shifter(self.index, &mut operation)?;
            world.drain(self.index);
            world.unload_shifter(self.index, &mut operation);
            Ok(())
        })
    }

    async fn run_async(&self, mut operation: Operation<'_, u8>) -> Result<(), SpiError> {
        let (shared, index) = (&self.shared, self.index);
        self.until(Event::Drained(index)).await;
        shared.with(|world| world.load_shifter(index, &mut operation))?;
        let transfer = Transfer {
            bus: self,
            operation: &mut operation,
        };
        if self.with(|shifter| shifter.pending_each_byte) {
            while !self.with(|shifter| shifter.is_idle()) {
                self.until(Event::Shifted(index)).await;
            }
            Wait::new(shared, |world| Some(Event::Time(world.now))).await;
        } else {
            self.until(Event::Drained(index)).await;
        }
        core::mem::forget(transfer);
        shared.with(|world| world.unload_shifter(index, &mut operation));
        Ok(())
    }

    /// Waits for `event`, unless no byte is left to cause it.
    async fn until(&self, event: Event) {
        Wait::new(&self.shared, |world| {
            (!world.shifters[self.index].is_idle()).then_some(event)
        })
        .await;
    }
}

/// Tells the bus if an async transfer is dropped.
struct Transfer<'a, 'b> {
    bus: &'a SpiBus,
    operation: &'a mut Operation<'b, u8>,
}

impl Drop for Transfer<'_, '_> {
    fn drop(&mut self) {
        let index = self.bus.index;
        self.bus.shared.change(|world| {
            if world.shifters[index].reads_partly_on_drop {
                let mut answers = world.shifters[index].answers();
                walk(core::slice::from_mut(self.operation), |_| answers.next());
            }
            world.shifters[index].abandon(world.now);
            if world.shifters[index].is_idle() {
                world.waiters.notify(|event| event == Event::Drained(index));
            }
        });
    }
}

impl World {
    fn load_shifter(
        &mut self,
        index: usize,
        operation: &mut Operation<'_, u8>,
    ) -> Result<(), SpiError> {
        let shifter = &mut self.shifters[index];
        if core::mem::replace(&mut shifter.claimed, true) {
            return Err(SpiError::Overlap);
        }
        shifter.incoming.clear();
        walk(core::slice::from_mut(operation), |step| {
            if let Step::Byte(mosi) = step {
                shifter.outgoing.push_back(mosi);
            }
            None
        });
        shifter.begin_byte(&mut self.segments, self.now);
        self.next_event = self.next_event.min(shifter.deadline());
        Ok(())
    }

    fn unload_shifter(&mut self, index: usize, operation: &mut Operation<'_, u8>) {
        let shifter = &mut self.shifters[index];
        shifter.claimed = false;
        walk(core::slice::from_mut(operation), |_| {
            shifter.incoming.pop_front()
        });
    }

    /// Lets time pass until the last byte has gone.
    fn drain(&mut self, index: usize) {
        while !self.shifters[index].is_idle() {
            self.advance_to(self.shifters[index].deadline());
        }
    }
}

impl spi::ErrorType for SpiBus {
    type Error = SpiError;
}

impl spi::SpiBus for SpiBus {
    fn read(&mut self, words: &mut [u8]) -> Result<(), SpiError> {
        self.run(Operation::Read(words))
    }

    fn write(&mut self, words: &[u8]) -> Result<(), SpiError> {
        self.run(Operation::Write(words))
    }

    fn transfer(&mut self, read: &mut [u8], write: &[u8]) -> Result<(), SpiError> {
        self.run(Operation::Transfer(read, write))
    }

    fn transfer_in_place(&mut self, words: &mut [u8]) -> Result<(), SpiError> {
        self.run(Operation::TransferInPlace(words))
    }

    fn flush(&mut self) -> Result<(), SpiError> {
        self.shared.with(|world| world.drain(self.index));
        Ok(())
    }
}

impl embedded_hal_async::spi::SpiBus for SpiBus {
    async fn read(&mut self, words: &mut [u8]) -> Result<(), SpiError> {
        self.run_async(Operation::Read(words)).await
    }

    async fn write(&mut self, words: &[u8]) -> Result<(), SpiError> {
        self.run_async(Operation::Write(words)).await
    }

    async fn transfer(&mut self, read: &mut [u8], write: &[u8]) -> Result<(), SpiError> {
        self.run_async(Operation::Transfer(read, write)).await
    }

    async fn transfer_in_place(&mut self, words: &mut [u8]) -> Result<(), SpiError> {
        self.run_async(Operation::TransferInPlace(words)).await
    }

    async fn flush(&mut self) -> Result<(), SpiError> {
        self.until(Event::Drained(self.index)).await;
        Ok(())
    }
}

/// A host output wired to a chip's CS, from [`SpiBus::connect`]. It starts high.
///
/// Each `set_low` is one of the host's transactions. It first blocks for the chip's
/// [overhead](crate::ChipOptions::overhead) and any [stall](Chip::stall_before). An
/// [injected failure](Chip::fail_transaction) comes from `set_low` if it is due before the
/// transaction, and from `set_high` if after.
#[derive(Debug, Clone)]
pub struct CsPin {
    shared: Shared,
    chip: ChipId,
}

impl digital::ErrorType for CsPin {
    type Error = SpiError;
}

impl digital::Error for SpiError {
    fn kind(&self) -> digital::ErrorKind {
        digital::ErrorKind::Other
    }
}

impl OutputPin for CsPin {
    fn set_low(&mut self) -> Result<(), SpiError> {
        self.shared.with(|world| {
            let lead = world.segments[self.chip].port.lead_time();
            world.advance(lead);
            let device = &mut world.segments[self.chip];
            device.port.lower_cs(&mut device.controller, world.now)
        })
    }

    fn set_high(&mut self) -> Result<(), SpiError> {
        self.shared.with(|world| world.deselect(self.chip))
    }
}
