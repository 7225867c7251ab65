// Holds the benchmark's figures to their limits. Each figure is exact for one compiler, so the limits
// on cycles and bytes leave about a tenth to spare for the next.

import assert from "node:assert/strict";
import { before, describe, it } from "node:test";
import { measure } from "../src/bench/measure.js";
import { CELLS } from "../src/bench/rows.js";

/** By table, column and row. Bus use may not fall below its limit, and the rest not rise above. */
const LIMITS = {
  uno: {
    mcp251x: {
      "receive-polled": 1800,
      "receive-int": 1500,
      "receive-queued": 8100,
      "send-direct": 1350,
      "send-queued": 10_300,
      "lost-1m-8-polled": 0,
      "lost-1m-8-int": 0,
      "bus-use-direct": 88,
      "flash-direct": 8800,
      "flash-queued": 24_900,
      "stack-direct": 380,
    },
  },
  pico: {
    mcp251x: {
      "receive-polled": 4550,
      "receive-int": 3600,
      "receive-queued": 6600,
      "send-direct": 3800,
      "send-queued": 9600,
      "lost-1m-0-int": 0,
      "bus-use-direct": 94,
    },
  },
  examples: {
    "rp2040-interrupt": { receive: 5000, reply: 8000, "lost-500k-0": 0, "bus-use": 93 },
    "rp2040-embassy": { receive: 8700, reply: 13_800, "lost-500k-0": 0, "bus-use": 92 },
    uno: { "lost-500k-8": 0 },
  },
};

for (const [table, columns] of Object.entries(LIMITS)) {
  describe(`the figures for ${table}`, () => {
    let figures;
    before(() => {
      const isLimited = (cell) =>
        cell.table === table && cell.row.id in (columns[cell.column] ?? {});
      figures = measure(CELLS.filter(isLimited));
    });

    for (const [column, rows] of Object.entries(columns)) {
      for (const [id, limit] of Object.entries(rows)) {
        const isFloor = id.startsWith("bus-use");
        it(`${column}: ${id} is at ${isFloor ? "least" : "most"} ${limit}`, () => {
          const { value, note } = figures.find(
            (cell) => cell.column === column && cell.row.id === id,
          );
          assert.ok(isFloor ? value >= limit : value <= limit, `it is ${value}`);
          assert.equal(note, undefined);
        });
      }
    }
  });
}
