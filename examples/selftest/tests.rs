use std::collections::BTreeMap;
use std::time::Duration;

use mcp251x_sim::{Frame, Misuse, Readings};

use crate::fault::{self, Fault};
use crate::portable::report;
use crate::support::{Board, Model, Options, for_chip};

const CHIPS: [Model; 2] = [Model::Mcp2510, Model::Mcp2515];

/// What one run printed.
struct Run {
    board: Board,
    text: String,
    failed: usize,
}

impl Run {
    fn new(options: &Options, board: Board, survey: bool) -> Self {
        let mut text = String::new();
        let mut print = |line: std::fmt::Arguments<'_>| text += &format!("{line}\n");
        let failed = for_chip!(
            options.chip,
            report(&board, options.oscillator, survey, &mut print)
        )
        .failed;
        Self {
            board,
            text,
            failed,
        }
    }

    /// The names of the checks with this verdict.
    fn rows(&self, verdict: &str) -> Vec<&str> {
        let cells = self
            .text
            .lines()
            .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
        cells
            .filter(|cells| cells.get(2) == Some(&verdict))
            .map(|cells| cells[1])
            .collect()
    }

    /// The switches that the Rust at the end sets.
    fn findings(&self) -> BTreeMap<&str, bool> {
        let settings = self.text.lines().filter_map(|line| {
            line.strip_prefix("readings.")?
                .strip_suffix(';')?
                .split_once(" = ")
        });
        settings
            .map(|(name, value)| (name, value.parse().unwrap()))
            .collect()
    }

    fn assert_bus_untouched(&self) {
        let stats = self.board.simulation().unwrap().bus.stats();
        assert_eq!((stats.frames, stats.errors), (0, 0));
    }
}

fn options(chip: Model, oscillator: u32) -> Options {
    Options {
        chip,
        oscillator,
        ..Options::default()
    }
}

fn mixtures(seeds: u64) -> impl Iterator<Item = Readings> {
    [Readings::SUGGESTED, Readings::OPPOSITE]
        .into_iter()
        .chain((0..seeds).map(Readings::from_seed))
}

/// Runs the checks on both chips, under both sides of each reading that lets every check run.
fn tables(oscillator: u32, fault: Option<Fault>, crystal: Option<u32>) -> Vec<Run> {
    let mut runs = Vec::new();
    for options in CHIPS.map(|chip| options(chip, oscillator)) {
        for mut readings in mixtures(0) {
            readings.loopback_applies_filters = true;
            runs.push(Run::new(
                &options,
                fault::board(&options, fault, crystal, readings),
                false,
            ));
        }
    }
    runs
}

#[test]
fn a_sound_chip_passes_under_any_readings_and_sends_nothing_on_a_silent_bus() {
    for chip in CHIPS {
        for (readings, oscillator) in mixtures(24).zip([16_000_000, 8_000_000].into_iter().cycle())
        {
            let options = options(chip, oscillator);
            let run = Run::new(
                &options,
                fault::board(&options, None, None, readings),
                false,
            );
            let skipped = if readings.loopback_applies_filters {
                &[][..]
            } else {
                &["filters"]
            };
            assert_eq!(
                (run.failed, &run.rows("skip")[..], run.rows("pass").len()),
                (0, skipped, 12 - skipped.len()),
                "{}{readings:?}",
                run.text
            );
            assert_eq!(
                run.board.simulation().unwrap().chip.misuse(),
                [],
                "{readings:?}"
            );
            run.assert_bus_untouched();
        }
    }
}

#[test]
fn each_fault_fails_its_own_row_and_no_other() {
    let cases = [
        ("so-low", "SPI wiring"),
        ("so-high", "SPI wiring"),
        ("so-noise", "SPI wiring"),
        ("spi-error", "SPI wiring"),
        ("reset-value", "reset values"),
        ("wrong-chip", "chip kind"),
        ("brown-out", "supply"),
        ("stuck-data-bit", "frame kinds"),
        ("remote-flag-lost", "frame kinds"),
        ("filters-ignored", "filters"),
        ("no-rollover", "rollover and order"),
        ("txp-ignored", "TX ranks"),
        ("abort-ignored", "abort"),
        ("never-sleeps", "sleep"),
        ("never-wakes", "wake"),
    ];
    assert_eq!(cases.map(|(name, _)| name), fault::names());
    for (name, row) in cases {
        for run in tables(16_000_000, Some(Fault::named(name).unwrap()), None) {
            assert_eq!(
                (run.rows("FAIL"), run.failed),
                (vec![row], 1),
                "{name}:\n{}",
                run.text
            );
        }
    }
}

#[test]
fn a_wrong_crystal_fails_its_row_and_is_named() {
    for (declared, fitted) in [
        (16_000_000, 8_000_000),
        (8_000_000, 16_000_000),
        (16_000_000, 20_000_000),
    ] {
        for run in tables(declared, None, Some(fitted)) {
            assert_eq!(run.rows("FAIL"), ["crystal"], "{}", run.text);
            assert!(
                run.text.contains(&format!("--oscillator {fitted} |")),
                "{}",
                run.text
            );
        }
    }
}

/// The switches that Loopback can show on a chip with these readings, to a quick host.
fn measurable(chip: Model, r: &Readings) -> BTreeMap<&'static str, bool> {
    let mut switches = BTreeMap::new();
    macro_rules! when {
        ($condition:expr => $($name:ident)*) => {
            if $condition {
                $(switches.insert(stringify!($name), r.$name);)*
            }
        };
    }
    let mcp2515 = matches!(chip, Model::Mcp2515);
    let cancels = r.reset_waits_for_cs && r.extra_byte_cancels_reset;
    when!(true => reset_restarts_timer cut_instruction_goes_on extended_frames_show_srr
        rx_dlc_bit7_is_set loopback_applies_filters rollover_sets_rx0ovr rollover_loss_sets_rx1ovr
        overflow_holds_errif mode_change_drops_frames mode_change_clears_overflow
        host_can_set_overflow clearing_txreq_sets_abtf abort_keeps_tx_buffer
        abat_aborts_new_requests host_set_txif_blocks_sending pending_txp_can_change
        keeps_request_off_bus mode_change_keeps_tx_buffers sleep_keeps_tx_buffers
        sleep_accepts_writes stale_wakif_wakes reset_in_sleep_is_slow);
    when!(mcp2515 => canctrl_resets_to_e7 empty_select_frees_buffer_again bare_read_rx_frees_buffer
        txreq_holds_on_wire sent_frame_keeps_abtf);
    when!(!mcp2515 => mcp2510_wakes_into_normal);
    when!(r.reset_restarts_timer || cancels => reset_waits_for_cs);
    when!((r.reset_restarts_timer && r.reset_waits_for_cs) || cancels => extra_byte_cancels_reset);
    when!(r.loopback_applies_filters => rollover_updates_filhit0);
    when!(r.loopback_applies_filters && mcp2515 => short_frames_compare_stale_bytes);
    when!(r.overflow_holds_frame && r.holds_frame_in_loopback => overflow_holds_frame
        holds_frame_in_loopback held_frame_enters_rxb0 held_frame_lost_at_next_start
        held_frame_survives_mode_change holds_frame_without_rollover);
    when!(r.outcome_flags_lag => outcome_flags_lag);
    when!(r.keeps_request_off_bus => request_off_bus_delays_mode_change);
    switches
}

fn survey(chip: Model, spi_clock: u32, readings: Readings) -> Run {
    let options = Options {
        spi_clock: Some(spi_clock),
        ..options(chip, 4_000_000)
    };
    Run::new(&options, fault::board(&options, None, None, readings), true)
}

#[test]
fn the_survey_recovers_every_reading_that_loopback_can_show() {
    for chip in CHIPS {
        for (n, mut readings) in mixtures(100).enumerate() {
            // No seed turns these on.
            readings.cut_instruction_goes_on = n % 3 == 1;
            readings.empty_select_frees_buffer_again = n % 5 == 1;
            readings.mode_change_drops_frames = n % 7 == 1;
            readings.mode_change_clears_overflow = n % 4 == 2;
            let run = survey(chip, 2_000_000, readings);
            assert_eq!(run.findings(), measurable(chip, &readings), "{}", run.text);
            assert!(!run.text.contains("no result"), "{}", run.text);
            let mut misuse = run.board.simulation().unwrap().chip.misuse();
            misuse.retain(|misuse| *misuse != Misuse::SpiDuringStartUp);
            assert_eq!(misuse, [], "{readings:?}");
            run.assert_bus_untouched();
        }
    }
}

#[test]
fn a_slow_host_claims_less_and_nothing_wrong() {
    for readings in mixtures(10) {
        let run = survey(Model::Mcp2515, 100_000, readings);
        let (found, truth) = (run.findings(), measurable(Model::Mcp2515, &readings));
        assert!(
            found
                .iter()
                .all(|(name, value)| truth.get(name) == Some(value)),
            "{}",
            run.text
        );
        assert_eq!(
            found.contains_key("reset_restarts_timer"),
            readings.reset_restarts_timer
        );
    }
}

#[test]
fn a_chip_that_does_not_answer_is_not_surveyed() {
    let options = Options::default();
    let board = fault::board(
        &options,
        Some(Fault::named("so-low").unwrap()),
        None,
        Readings::SUGGESTED,
    );
    let run = Run::new(&options, board, true);
    assert!(
        run.text
            .ends_with("The survey needs \"chip kind\" to pass.\n"),
        "{}",
        run.text
    );
}

/// Runs the checks and the survey while another node sends a frame at each of `times`.
fn beside_traffic(
    chip: Model,
    readings: Readings,
    times: impl Iterator<Item = Duration> + Send + 'static,
) -> Run {
    let options = options(chip, 8_000_000);
    let board = fault::board(&options, None, None, readings);
    let frame: Frame = "123#0102".parse().unwrap();
    let bus = &board.simulation().unwrap().bus;
    bus.play(times.map(move |time| (time, frame)));
    Run::new(&options, board, true)
}

#[test]
fn a_busy_bus_is_noticed_and_left_alone() {
    for chip in CHIPS {
        for (n, mut readings) in mixtures(6).enumerate() {
            readings.loopback_applies_filters = true;
            readings.mcp2510_wakes_into_normal = n != 0;
            let period = Duration::from_millis([1, 1, 10, 100][n % 4]);
            let run = beside_traffic(chip, readings, (1..).map(move |n| period * n));
            let stats = run.board.simulation().unwrap().bus.stats();
            assert!(stats.frames > 10);
            assert_eq!(stats.errors, 0, "{}", run.text);
            assert_eq!(
                (run.failed, run.rows("skip")),
                (0, vec!["sleep", "wake"]),
                "{}",
                run.text
            );
            assert!(
                run.text
                    .contains("| skip   | the chip hears traffic: unplug")
            );

            let mut truth = measurable(chip, &readings);
            for needs_silence in [
                "keeps_request_off_bus",
                "request_off_bus_delays_mode_change",
                "sleep_keeps_tx_buffers",
                "mcp2510_wakes_into_normal",
                "stale_wakif_wakes",
            ] {
                truth.remove(needs_silence);
            }
            assert_eq!(run.findings(), truth, "{}", run.text);
        }
    }
}

/// A frame that wakes the chip is lost, so it leaves no trace but the wake-up.
#[test]
fn traffic_that_begins_late_is_not_taken_for_a_stale_wakif() {
    let mut readings = Readings::SUGGESTED;
    readings.stale_wakif_wakes = false;
    for chip in CHIPS {
        let end = beside_traffic(chip, readings, std::iter::empty())
            .board
            .now();
        // That point is the last but one, and waits for 60 ms.
        for start in (1..=20).map(|n| end - Duration::from_millis(25) * n) {
            for frames in [1, 1000] {
                let times = (0..frames).map(move |n| start + Duration::from_millis(1) * n);
                let run = beside_traffic(chip, readings, times);
                let found = run.findings().remove("stale_wakif_wakes");
                assert_ne!(found, Some(true), "{frames} from {start:?}:\n{}", run.text);
            }
        }
    }
}

/// This is why the user must unplug the bus: listening first cannot rule traffic out.
#[test]
fn an_mcp2510_that_wakes_into_normal_can_destroy_a_rare_frame_as_the_report_warns() {
    let mut readings = Readings::SUGGESTED;
    readings.mcp2510_wakes_into_normal = true;
    let end = beside_traffic(Model::Mcp2510, readings, std::iter::empty())
        .board
        .now();
    let run = (1..=40)
        .map(|n| std::iter::once(end - Duration::from_millis(25) * n))
        .map(|time| beside_traffic(Model::Mcp2510, readings, time))
        .find(|run| run.board.simulation().unwrap().bus.stats().errors != 0)
        .expect("no frame was destroyed");
    assert!(
        run.text.starts_with("Keep the CAN bus unplugged"),
        "{}",
        run.text
    );
}
