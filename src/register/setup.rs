//! The registers that hold the chip's settings.

use super::access::Register;
use super::buffer::{RxbCtrl, TxbCtrl};
use super::control::{CanCtrl, Cnf1, Cnf2, Cnf3};
use super::flags::{BfpCtrl, CanInte, TxRtsCtrl};
use super::identifier::{EID, IDE, Rxf, Rxm, SID};

/// The three bit timing registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Cnf {
    pub(crate) cnf3: Cnf3,
    pub(crate) cnf2: Cnf2,
    pub(crate) cnf1: Cnf1,
}

impl Cnf {
    /// Oscillator cycles in one bit. Raw access can set the registers to anything, so this follows
    /// the data sheet's registers 5-1 to 5-3 and not `BitTiming`.
    pub(crate) fn cycles_per_bit(self) -> u32 {
        let phase1 = self.cnf2.phseg1() + 1;
        let phase2 = if self.cnf2.btlmode() {
            self.cnf3.phseg2() + 1
        } else {
            phase1
        };
        let quanta = 1 + (self.cnf2.prseg() + 1) + phase1 + phase2.max(2);
        2 * u32::from(self.cnf1.brp() + 1) * u32::from(quanta)
    }
}

/// The value of every register that the driver sets at start-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Setup {
    pub(crate) cnf: Cnf,
    pub(crate) caninte: CanInte,
    pub(crate) bfpctrl: BfpCtrl,
    pub(crate) canctrl: CanCtrl,
    pub(crate) rxb0ctrl: RxbCtrl<0>,
    pub(crate) rxb1ctrl: RxbCtrl<1>,
    /// RXM0 and RXM1.
    pub(crate) masks: [u8; 8],
    /// RXF0 to RXF2, and RXF3 to RXF5.
    pub(crate) filters: [[u8; 12]; 2],
}

/// Registers that follow each other, and so move in one transaction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(super) first: u8,
    pub(super) len: u8,
}

impl Run {
    const fn of<First: Register, Last: Register>() -> Self {
        Self {
            first: First::ADDRESS,
            len: Last::ADDRESS + size_of::<Last::Bytes>() as u8 - First::ADDRESS,
        }
    }

    const fn one<R: Register>() -> Self {
        Self::of::<R, R>()
    }

    /// The bit timing alone.
    pub(crate) const TIMING: Self = Self::of::<Cnf3, Cnf1>();

    /// The first three filters.
    pub(crate) const FILTERS: Self = Self::of::<Rxf<0>, Rxf<2>>();

    /// The settings that a running chip takes, but for CANCTRL, which holds its mode too.
    pub(crate) const WHILE_RUNNING: &[Self] = Self::WHILE_RUNNING_AND_MODE.split_at(4).0;

    /// Those, and CANCTRL.
    pub(crate) const WHILE_RUNNING_AND_MODE: &[Self] = &[
        Self::one::<CanInte>(),
        Self::one::<BfpCtrl>(),
        Self::one::<RxbCtrl<0>>(),
        Self::one::<RxbCtrl<1>>(),
        Self::one::<CanCtrl>(),
    ];

    /// Every setting. The timing goes first: while CNF2 is intact, no reset has undone the rest. All
    /// six filters are written, as they hold garbage after a reset and none can be switched off.
    pub(crate) const SETTINGS: &[Self] = Self::SETTINGS_AND_SENDERS.split_at(6).0;

    /// The settings, and then the registers that can start a transmission. A reset clears those and
    /// start-up leaves them alone, so anything in them comes from an instruction that was damaged.
    pub(crate) const SETTINGS_AND_SENDERS: &[Self] = &[
        Self::of::<Rxm<0>, CanInte>(),
        Self::of::<Rxf<0>, BfpCtrl>(),
        Self::of::<Rxf<3>, Rxf<5>>(),
        Self::one::<RxbCtrl<0>>(),
        Self::one::<RxbCtrl<1>>(),
        Self::one::<CanCtrl>(),
        Self::one::<TxRtsCtrl>(),
        Self::one::<TxbCtrl<0>>(),
        Self::one::<TxbCtrl<1>>(),
        Self::one::<TxbCtrl<2>>(),
    ];
}

impl Setup {
    /// What the register at `address` should hold. That is zero for one that is no setting.
    pub(super) fn value(&self, address: u8) -> u8 {
        let within =
            |first: u8, run: &[u8]| run.get(usize::from(address.wrapping_sub(first))).copied();
        match address {
            Cnf3::ADDRESS => self.cnf.cnf3.bits(),
            Cnf2::ADDRESS => self.cnf.cnf2.bits(),
            Cnf1::ADDRESS => self.cnf.cnf1.bits(),
            CanInte::ADDRESS => self.caninte.bits(),
            BfpCtrl::ADDRESS => self.bfpctrl.bits(),
            CanCtrl::ADDRESS => self.canctrl.bits(),
            RxbCtrl::<0>::ADDRESS => self.rxb0ctrl.bits(),
            RxbCtrl::<1>::ADDRESS => self.rxb1ctrl.bits(),
            _ => within(Rxf::<0>::ADDRESS, &self.filters[0])
                .or(within(Rxf::<3>::ADDRESS, &self.filters[1]))
                .or(within(Rxm::<0>::ADDRESS, &self.masks))
                .unwrap_or(0),
        }
    }
}

/// The bits of the register at `address` that read back as they were written. The rest are
/// unimplemented or read-only.
pub(super) const fn written_bits(address: u8) -> u8 {
    let is_sidl = address % 4 == 1;
    match address {
        BfpCtrl::ADDRESS => BfpCtrl::all().bits(),
        TxRtsCtrl::ADDRESS => {
            TxRtsCtrl::B0RTSM.bits() | TxRtsCtrl::B1RTSM.bits() | TxRtsCtrl::B2RTSM.bits()
        }
        Cnf3::ADDRESS => Cnf3::SOF.bits() | Cnf3::WAKFIL.bits() | Cnf3::PHSEG2.bits(),
        RxbCtrl::<0>::ADDRESS => RxbCtrl::<0>::RXM.bits() | RxbCtrl::<0>::BUKT.bits(),
        RxbCtrl::<1>::ADDRESS => RxbCtrl::<1>::RXM.bits(),
        TxbCtrl::<0>::ADDRESS.. => TxbCtrl::<0>::TXREQ.bits(),
        ..Rxm::<0>::ADDRESS if is_sidl => (SID | IDE | EID).to_be_bytes()[1],
        ..Cnf3::ADDRESS if is_sidl => (SID | EID).to_be_bytes()[1],
        _ => 0xFF,
    }
}
