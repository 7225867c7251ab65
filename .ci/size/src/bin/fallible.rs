#![no_std]
#![no_main]

use size::{CONFIG, Fallible, Nothing, echo, halt};

#[unsafe(no_mangle)]
extern "C" fn reset() -> ! {
    let Ok(can) = mcp251x::Mcp2515::new(Fallible, &CONFIG, &mut Nothing) else {
        halt()
    };
    let Ok(can) = can.into_normal(&mut Nothing) else {
        halt()
    };
    echo(can)
}
