//! Mode, timing and status registers.

use crate::mode::private::OpMode;

bytes! {
    /// CANCTRL: mode request, abort, one-shot and CLKOUT (data sheet register 10-1).
    CanCtrl {
        /// The mode asked for; [`CanStat::opmod`] has the real one. `None` for an invalid code,
        /// which some chips show after reset and which must not be written back.
        REQOP = 0xE0, OpMode: reqop with_reqop;
        /// Aborts every transmission, until it is cleared.
        ABAT = 0x10, bool: abat with_abat;
        /// One attempt a frame. Always clear on the MCP2510.
        OSM = 0x08, bool: osm with_osm;
        /// The CLKOUT pin is driven.
        CLKEN = 0x04, bool: clken with_clken;
        /// CLKOUT is the oscillator divided by 1, 2, 4 or 8, for 0 to 3.
        CLKPRE = 0x03, u8: clkpre with_clkpre;
    }

    /// CANSTAT: the mode, and the most urgent interrupt (data sheet register 10-2).
    CanStat {
        /// The mode. `None` for a code that no working chip shows.
        OPMOD = 0xE0, OpMode: opmod;
        /// The lowest enabled, pending source: 0 none, 1 error, 2 wake-up, 3-5 transmit buffers
        /// 0-2, 6-7 receive buffers 0-1. MERRF has no code.
        ICOD = 0x0E, u8: icod;
    }

    /// CNF1: jump width and prescaler (data sheet register 5-1).
    Cnf1 {
        /// The jump width in quanta, less one: 0 to 3.
        SJW = 0xC0, u8: sjw with_sjw;
        /// A quantum lasts 2 x (BRP + 1) oscillator cycles: 0 to 63.
        BRP = 0x3F, u8: brp with_brp;
    }

    /// CNF2: the bit up to its sample point (data sheet register 5-2).
    Cnf2 {
        /// Phase 2 comes from [`Cnf3`]. Otherwise it equals phase 1, and is at least two quanta.
        BTLMODE = 0x80, bool: btlmode with_btlmode;
        /// Each bit is sampled three times.
        SAM = 0x40, bool: sam with_sam;
        /// Phase 1 in quanta, less one: 0 to 7.
        PHSEG1 = 0x38, u8: phseg1 with_phseg1;
        /// The propagation segment in quanta, less one: 0 to 7.
        PRSEG = 0x07, u8: prseg with_prseg;
    }

    /// CNF3: phase 2, the SOF signal and the wake-up filter (data sheet register 5-3).
    Cnf3 {
        /// The CLKOUT pin pulses at each start of frame. Always clear on the MCP2510.
        SOF = 0x80, bool: sof with_sof;
        /// Glitches on the bus do not wake the chip.
        WAKFIL = 0x40, bool: wakfil with_wakfil;
        /// Phase 2 in quanta, less one: 1 to 7.
        PHSEG2 = 0x07, u8: phseg2 with_phseg2;
    }

    /// TEC: the transmit error counter (data sheet register 6-1).
    Tec {
        /// The count.
        COUNT = 0xFF, u8: count;
    }

    /// REC: the receive error counter (data sheet register 6-2).
    Rec {
        /// The count.
        COUNT = 0xFF, u8: count;
    }

    /// The answer to RX Status, which the MCP2510 lacks (data sheet figure 12-9).
    ///
    /// With both buffers full, the format, kind and filter are those of buffer 0. With neither,
    /// they mean nothing.
    RxStatus {
        /// Receive buffer 1 holds a frame.
        RX1IF = 0x80, bool: rx1if;
        /// Receive buffer 0 holds a frame.
        RX0IF = 0x40, bool: rx0if;
        /// The frame has a 29-bit identifier.
        EXTENDED = 0x10, bool: extended;
        /// The frame is a remote frame.
        REMOTE = 0x08, bool: remote;
        /// The filter that matched: 0 to 5, or 6 and 7 for filters 0 and 1 after rollover.
        FILHIT = 0x07, u8: filhit;
    }
}

impl CanCtrl {
    /// CLKEN and CLKPRE together.
    pub(crate) const CLKOUT: Self = Self(Self::CLKEN.0 | Self::CLKPRE.0);

    /// Every bit but REQOP.
    pub(crate) const ALL_BUT_MODE: Self = Self(!Self::REQOP.0);

    /// What the register holds after a reset. Sources differ on REQOP.
    pub(crate) const AFTER_RESET: Self = Self::CLKOUT.with_reqop(OpMode::Configuration);

    /// Whether REQOP asks for `mode`.
    #[inline]
    pub(crate) const fn requests(self, mode: OpMode) -> bool {
        self.0 & Self::REQOP.0 == Self::empty().with_reqop(mode).0
    }

    /// The driver never leaves CLKEN and CLKPRE all at 0, so that a chip in Normal mode can be told
    /// from an SO line that is stuck low.
    pub(crate) const fn has_clkout_bits(self) -> bool {
        self.0 & Self::CLKOUT.0 != 0
    }
}

impl CanStat {
    /// A working chip reads 0 here.
    const UNUSED: Self = Self(0x10);

    /// Whether [`valid_mode`](Self::valid_mode) is `mode`.
    #[inline]
    pub(crate) const fn shows(self, mode: OpMode) -> bool {
        self.0 & (Self::OPMOD.0 | Self::UNUSED.0) == CanCtrl::empty().with_reqop(mode).0
    }

    /// The mode, unless no working chip gives this byte: bit 4 reads 0, and five codes exist.
    pub(crate) const fn valid_mode(self) -> Option<OpMode> {
        if self.0 & Self::UNUSED.0 == 0 {
            self.opmod()
        } else {
            None
        }
    }
}
