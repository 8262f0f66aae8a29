//! Runs the module of a build's first pass, in an interpreter and without a host.

use std::fmt::Display;
use wasmi::{Caller, Config, Engine, Error, ExternType, Linker, Module, Store, Val};

/// `export!` defines it. It answers an address in the upper half, and a length in the lower.
const EXPORT: &str = "mortise_describe";
/// Ends an endless loop.
const FUEL: u64 = 10_000_000_000;

/// The runtime's description, if it can be known before it runs on a chain.
pub(crate) fn run(module: &[u8]) -> Option<Vec<u8>> {
    try_run(module, FUEL).unwrap_or_else(|error| {
        warn(error);
        None
    })
}

pub(crate) fn warn(cause: impl Display) {
    eprintln!("warning: the blob keeps the code that describes it, and so is larger: {cause}");
}

fn try_run(module: &[u8], fuel: u64) -> Result<Option<Vec<u8>>, Error> {
    let engine = Engine::new(Config::default().consume_fuel(true));
    let module = Module::new(&engine, module)?;
    if module.get_export(EXPORT).is_none() {
        return Ok(None);
    }
    let mut linker = Linker::new(&engine);
    for import in module.imports() {
        let ExternType::Func(ty) = import.ty() else { continue };
        let refusal = format!("that code calls `{}` of {}", import.name(), import.module());
        let is_abort = import.name() == "abort";
        linker.func_new(
            import.module(),
            import.name(),
            ty.clone(),
            move |caller, arguments, _| {
                let panic = is_abort.then(|| panic_of(&caller, arguments)).flatten();
                Err(Error::new(panic.unwrap_or_else(|| refusal.clone())))
            },
        )?;
    }
    let mut store = Store::new(&engine, ());
    store.set_fuel(fuel)?;
    let instance = linker.instantiate_and_start(&mut store, &module)?;
    let place = instance.get_typed_func::<(), u64>(&store, EXPORT)?.call(&mut store, ())?;
    let (address, length) = ((place >> 32) as usize, place as u32 as usize);
    let memory = instance.get_memory(&store, "memory").map(|memory| memory.data(&store));
    let described = memory.and_then(|memory| memory.get(address..)?.get(..length));
    Ok(Some(described.ok_or_else(|| Error::new("its answer is outside its memory"))?.to_vec()))
}

fn panic_of(caller: &Caller<()>, arguments: &[Val]) -> Option<String> {
    let &[Val::I32(address), Val::I32(length)] = arguments else { return None };
    let memory = caller.get_export("memory")?.into_memory()?.data(caller);
    let text = memory.get(address as u32 as usize..)?.get(..length as u32 as usize)?;
    Some(format!("that code panics: {:?}", String::from_utf8_lossy(text)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_loop_runs_out_of_fuel() {
        let module = |body: &str| {
            let memory = r#"(memory (export "memory") 1) (data (i32.const 0) "oak")"#;
            let describe =
                format!(r#"(func (export "{EXPORT}") (result i64) {body} (i64.const 3))"#);
            wat::parse_str(format!("(module {memory} {describe})")).unwrap()
        };
        assert_eq!(try_run(&module(""), 10_000).unwrap().unwrap(), b"oak");
        let error = try_run(&module("(loop (br 0))"), 10_000).unwrap_err();
        assert!(error.to_string().contains("fuel"), "{error}");
    }
}
