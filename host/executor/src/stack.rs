//! The counted stack limit, which is a consensus rule.
//!
//! Each core module gets a private global with the stack that it has left. A function takes its
//! cost from it on entry, traps if it is short, and gives it back on every way out. So recursion
//! ends at the same depth on every machine, long before the native stack does.

use finite_wasm::max_stack::SizeConfig;
use finite_wasm::prefix_sum_vec::PrefixSumVec;
use finite_wasm::wasmparser::ValType as AnalysedType;
use wasm_encoder::reencode::{Reencode, RoundtripReencoder};
use wasm_encoder::{
    BlockType, CodeSection, Component, ComponentSectionId, ConstExpr, Encode, GlobalType,
    InstructionSink, Module, NameMap, NameSection, RawSection, SectionId, ValType,
};
use wasmparser::{BinaryReader, FunctionBody, Operator, Parser, Payload, TypeRef};
use wasmtime::{Result, WasmBacktrace};

/// The limit of the largest core module.
const LIMIT: u64 = 1 << 20;
/// The limit of each other one. They are the glue that `wit-component` adds.
const GLUE_LIMIT: u64 = 16 << 10;

const FRAME_COST: u64 = 64;
const VALUE_COST: u8 = 8;
/// An optimizing compiler may keep any value that a function computes in its frame, even with few
/// locals and operands. So a function also costs one for this many bytes of its code.
const CODE_BYTES_PER_COST: u64 = 8;

/// Room for all modules at their limits, were every few bytes of code to spill a 16-byte value.
pub(crate) const NATIVE_BYTES: usize = 40 << 20;

/// The name of the function that we add to trap in. No other name survives the rewrite.
const TRAP_NAME: &str = "stack-limit";

/// Whether the trap behind `error` is ours.
pub(crate) fn is_limit(error: &wasmtime::Error) -> bool {
    let top = error.downcast_ref::<WasmBacktrace>().and_then(|trace| trace.frames().first());
    top.is_some_and(|frame| frame.func_name() == Some(TRAP_NAME))
}

/// Rewrites a component that `mortise_blob::open` accepted. Custom sections are dropped.
pub(crate) fn instrument(component: &[u8]) -> Result<Vec<u8>> {
    const MODULE: u8 = ComponentSectionId::CoreModule as u8;
    let sections = sections(component)?;
    let modules = sections.iter().enumerate().filter(|(_, section)| section.id == MODULE);
    // Reversed, so that the first of two equals wins.
    let largest = modules.rev().max_by_key(|(_, module)| module.data.len()).map(|(index, _)| index);

    let mut output = Component::new();
    for (index, section) in sections.iter().enumerate() {
        if section.id == MODULE {
            let limit = if largest == Some(index) { LIMIT } else { GLUE_LIMIT };
            output.section(&RawSection { id: MODULE, data: &rewrite(section.data, limit)? });
        } else {
            output.section(section);
        }
    }
    Ok(output.finish())
}

/// The sections of a module or component, without the custom ones.
fn sections(wasm: &[u8]) -> Result<Vec<RawSection<'_>>> {
    let (_, sections) = mortise_blob::sections(wasm)?;
    Ok(sections.into_iter().map(|it| RawSection { id: it.id, data: it.data }).collect())
}

struct Sizes;

impl SizeConfig for Sizes {
    fn size_of_value(&self, _: AnalysedType) -> u8 {
        VALUE_COST
    }

    fn size_of_function_activation(&self, locals: &PrefixSumVec<AnalysedType, u32>) -> u64 {
        let count = locals.max_index().map_or(0, |last| u64::from(*last) + 1);
        FRAME_COST + count * u64::from(VALUE_COST)
    }
}

/// What the rewrite must know of a module.
#[derive(Default)]
struct Survey<'a> {
    /// The results of each type.
    results: Vec<Vec<ValType>>,
    imported_functions: u32,
    globals: u32,
    function_types: Vec<u32>,
    bodies: Vec<FunctionBody<'a>>,
    costs: Vec<u64>,
}

impl<'a> Survey<'a> {
    fn of(module: &'a [u8]) -> Result<Self> {
        let mut survey = Self::default();
        for payload in Parser::new(0).parse_all(module) {
            match payload? {
                Payload::TypeSection(section) => {
                    for ty in section.into_iter_err_on_gc_types() {
                        survey.results.push(RoundtripReencoder.val_types(ty?.results().to_vec())?);
                    }
                }
                Payload::ImportSection(section) => {
                    for import in section.into_imports() {
                        match import?.ty {
                            TypeRef::Func(_) => survey.imported_functions += 1,
                            TypeRef::Global(_) => survey.globals += 1,
                            _ => {}
                        }
                    }
                }
                Payload::GlobalSection(section) => survey.globals += section.count(),
                Payload::FunctionSection(section) => {
                    survey.function_types = section.into_iter().collect::<Result<_, _>>()?;
                }
                Payload::CodeSectionEntry(body) => survey.bodies.push(body),
                _ => {}
            }
        }
        let sizes = finite_wasm::Analysis::new().with_stack(Sizes).analyze(module)?;
        let sizes = sizes.function_frame_sizes.iter().zip(&sizes.function_operand_stack_sizes);
        for ((frame, operands), body) in sizes.zip(&survey.bodies) {
            survey.costs.push(frame + operands + body.range().len() as u64 / CODE_BYTES_PER_COST);
        }
        Ok(survey)
    }
}

/// Only appends to a module's index spaces, so every index in it keeps its meaning.
fn rewrite(module: &[u8], limit: u64) -> Result<Vec<u8>> {
    let survey = Survey::of(module)?;
    let mut sections = sections(module)?;
    let mut output = Module::new();
    if survey.bodies.is_empty() {
        sections.iter().for_each(|section| _ = output.section(section));
        return Ok(output.finish());
    }

    // For each type, one more that takes nothing and gives its results; then the trap's type.
    let type_count = survey.results.len() as u32;
    let mut types = Vec::new();
    for results in survey.results.iter().map(Vec::as_slice).chain([&[][..]]) {
        const FUNCTION_WITHOUT_PARAMETERS: [u8; 2] = [0x60, 0];
        types.extend(FUNCTION_WITHOUT_PARAMETERS);
        results.encode(&mut types);
    }
    let (mut function, mut global) = (Vec::new(), Vec::new());
    (2 * type_count).encode(&mut function);
    GlobalType { val_type: ValType::I32, mutable: true, shared: false }.encode(&mut global);
    ConstExpr::i32_const(limit as i32).encode(&mut global);

    let trap = survey.imported_functions + survey.bodies.len() as u32;
    let counter = Counter { global: survey.globals, trap, limit };
    let mut code = CodeSection::new();
    for ((body, ty), cost) in survey.bodies.iter().zip(&survey.function_types).zip(&survey.costs) {
        code.raw(&counter.wrap(body, *cost, BlockType::FunctionType(type_count + ty))?);
    }
    let mut trap_body = wasm_encoder::Function::new([]);
    trap_body.instructions().unreachable().end();
    code.function(&trap_body);

    const TYPE: u8 = SectionId::Type as u8;
    const FUNCTION: u8 = SectionId::Function as u8;
    const GLOBAL: u8 = SectionId::Global as u8;
    const CODE: u8 = SectionId::Code as u8;
    // The sections that come before the globals are those with lower ids.
    let place = sections.iter().take_while(|section| section.id < GLOBAL).count();
    if sections.get(place).is_none_or(|section| section.id != GLOBAL) {
        sections.insert(place, RawSection { id: GLOBAL, data: &[0] });
    }
    for section in &sections {
        match section.id {
            TYPE => extend(&mut output, section, type_count + 1, &types)?,
            FUNCTION => extend(&mut output, section, 1, &function)?,
            GLOBAL => extend(&mut output, section, 1, &global)?,
            CODE => _ = output.section(&code),
            _ => _ = output.section(section),
        }
    }
    let (mut names, mut functions) = (NameSection::new(), NameMap::new());
    functions.append(trap, TRAP_NAME);
    names.functions(&functions);
    output.section(&names);
    Ok(output.finish())
}

/// Writes `section` with `count` more entries at its end.
fn extend(output: &mut Module, section: &RawSection, count: u32, entries: &[u8]) -> Result<()> {
    let mut reader = BinaryReader::new(section.data, 0);
    let mut data = Vec::new();
    (reader.read_var_u32()? + count).encode(&mut data);
    data.extend_from_slice(reader.read_bytes(reader.bytes_remaining())?);
    data.extend_from_slice(entries);
    output.section(&RawSection { id: section.id, data: &data });
    Ok(())
}

struct Counter {
    global: u32,
    trap: u32,
    limit: u64,
}

impl Counter {
    /// Puts the body in a block, which takes the place of the function as the target of its
    /// branches and returns. The block's end is then the only way out.
    fn wrap(&self, body: &FunctionBody, cost: u64, results: BlockType) -> Result<Vec<u8>> {
        if cost > self.limit {
            // It can never be entered, and its frame alone might overflow the native stack.
            let mut without_locals = vec![0];
            InstructionSink::new(&mut without_locals).call(self.trap).unreachable().end();
            return Ok(without_locals);
        }
        let (cost, global) = (cost as i32, self.global);
        let (bytes, start) = (body.as_bytes(), body.range().start);
        let mut operators = body.get_operators_reader()?;
        let mut output = bytes[..operators.original_position() - start].to_vec();

        let mut entry = InstructionSink::new(&mut output);
        entry.global_get(global).i32_const(cost).i32_lt_u();
        entry.if_(BlockType::Empty).call(self.trap).unreachable().end();
        entry.global_get(global).i32_const(cost).i32_sub().global_set(global).block(results);

        let mut depth = 0u32;
        while !operators.eof() {
            let (operator, offset) = operators.read_with_offset()?;
            match operator {
                Operator::Return => {
                    InstructionSink::new(&mut output).br(depth);
                    continue;
                }
                Operator::Block { .. } | Operator::Loop { .. } | Operator::If { .. } => depth += 1,
                // The function's own `end` closes our block.
                Operator::End => depth = depth.saturating_sub(1),
                _ => {}
            }
            output.extend_from_slice(&bytes[offset - start..operators.original_position() - start]);
        }
        let mut exit = InstructionSink::new(&mut output);
        exit.global_get(global).i32_const(cost).i32_add().global_set(global).end();
        Ok(output)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A change to any of these numbers splits the chain.
    #[test]
    fn function_costs_are_frozen() {
        let sum = format!("(func (result i32) i32.const 0 {})", "i32.const 1 i32.add ".repeat(80));
        for (function, cost) in [
            ("(func)", 64),
            ("(func (param i32 i64) (local f32 f64 funcref))", 64 + 5 * 8 + 1),
            ("(func i32.const 1 i64.const 2 f32.const 3 drop drop drop)", 64 + 3 * 8 + 1),
            ("(func unreachable i32.const 1 drop)", 64),
            ("(func (result i32 i32) (block (result i32 i32) call 0))", 64 + 2 * 8),
            // The analysis leaves the index of an indirect call on the stack.
            ("(table 1 funcref) (func i32.const 0 call_indirect i32.const 0 drop)", 64 + 2 * 8 + 1),
            (&sum, 64 + 2 * 8 + 30),
        ] {
            let module = wat::parse_str(format!("(module {function})")).unwrap();
            assert_eq!(Survey::of(&module).unwrap().costs, [cost], "{function}");
        }
    }
}
