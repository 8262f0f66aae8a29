//! The engine's settings. Nothing that decides a call's outcome is left to a default.

use crate::{MachineFault, THREAD_STACK_BYTES, stack};
use std::num::NonZeroUsize;
use wasmtime::{Config, Engine, OperatorCost, OptLevel, WasmBacktraceDetails, WasmFeatures};

pub(crate) fn new() -> Result<Engine, MachineFault> {
    let mut config = Config::new();
    config
        .wasm_features(WasmFeatures::all(), false)
        .wasm_features(mortise_blob::FEATURES, true)
        .cranelift_nan_canonicalization(true)
        .cranelift_opt_level(OptLevel::Speed)
        .consume_fuel(true)
        .operator_cost(prices())
        .max_wasm_stack(stack::NATIVE_BYTES)
        // Unused, but the engine refuses one that is smaller than the wasm stack.
        .async_stack_size(THREAD_STACK_BYTES)
        // The top frame tells the stack limit from the runtime's own traps.
        .wasm_backtrace_max_frames(Some(NonZeroUsize::MIN))
        .wasm_backtrace_details(WasmBacktraceDetails::Disable)
        .generate_address_map(false);
    Engine::new(&config).map_err(MachineFault::engine)
}

/// Fuel for each instruction. The slow ones cost more, so that no simple loop is cheap to spin.
fn prices() -> OperatorCost {
    let mut cost = OperatorCost::new();
    macro_rules! price {
        ($fuel:literal: $($operator:ident)*) => {{ $(cost.$operator = $fuel;)* }};
    }
    macro_rules! one_each {
        ($(@$proposal:ident $operator:ident $({ $($arguments:tt)* })? => $visit:ident ($($arity:tt)*))*) => {
            price!(1: $($operator)*)
        };
    }
    wasmparser::for_each_operator!(one_each);
    price!(0: Nop Drop Block Loop Else End);
    price!(4: Br BrIf BrTable);
    price!(16: Call CallIndirect F32Div F64Div F32Sqrt F64Sqrt);
    price!(16: I32DivS I32DivU I32RemS I32RemU I64DivS I64DivU I64RemS I64RemU);
    price!(32: MemoryCopy MemoryFill MemoryInit DataDrop);
    price!(64: TableCopy TableFill TableInit TableGet ElemDrop RefFunc);
    price!(255: MemoryGrow TableGrow);

    let each = &mut cost.variable;
    each.memory_copy_per_byte = 1;
    each.memory_fill_per_byte = 1;
    each.memory_init_per_byte = 1;
    each.memory_grow_per_page = 255;
    each.table_copy_per_element = 16;
    each.table_fill_per_element = 16;
    each.table_init_per_element = 16;
    each.table_grow_per_element = 16;
    cost
}
