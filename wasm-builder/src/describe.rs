//! Runs the module of a build's first pass, in an interpreter and without a host.

use wasmi::{Config, Engine, Error, ExternType, Linker, Module, Store};

/// `export!` defines it. It answers an address in the upper half, and a length in the lower.
const EXPORT: &str = "mortise_describe";
/// About a hundred times what the reference runtime takes.
const FUEL: u64 = 10_000_000_000;

/// The runtime's description, if it can be known before it runs on a chain.
pub(crate) fn run(module: &[u8]) -> Option<Vec<u8>> {
    try_run(module).unwrap_or_else(|error| {
        eprintln!("warning: the blob keeps the code that describes it, and so is larger: {error}");
        None
    })
}

fn try_run(module: &[u8]) -> Result<Option<Vec<u8>>, Error> {
    let engine = Engine::new(Config::default().consume_fuel(true));
    let module = Module::new(&engine, module)?;
    if module.get_export(EXPORT).is_none() {
        return Ok(None);
    }
    let mut linker = Linker::new(&engine);
    for import in module.imports() {
        let ExternType::Func(ty) = import.ty() else { continue };
        let refusal = format!("that code calls `{}` of {}", import.name(), import.module());
        linker.func_new(import.module(), import.name(), ty.clone(), move |_, _, _| {
            Err(Error::new(refusal.clone()))
        })?;
    }
    let mut store = Store::new(&engine, ());
    store.set_fuel(FUEL)?;
    let instance = linker.instantiate_and_start(&mut store, &module)?;
    let place = instance.get_typed_func::<(), u64>(&store, EXPORT)?.call(&mut store, ())?;
    let (address, length) = ((place >> 32) as usize, place as u32 as usize);
    let memory = instance.get_memory(&store, "memory").map(|memory| memory.data(&store));
    let described = memory.and_then(|memory| memory.get(address..)?.get(..length));
    Ok(Some(described.ok_or_else(|| Error::new("its answer is outside its memory"))?.to_vec()))
}
