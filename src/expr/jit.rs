//! Compiles a [`Tape`] to machine code with Cranelift.

use std::sync::{LazyLock, Mutex};

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::graph::{Binary, Unary};
use super::tape::{Step, Tape};

type Entry = unsafe extern "C" fn(slots: *const f64, results: *mut f64);

/// A tape as machine code.
pub(super) struct Compiled {
    entry: Entry,
    slots: usize,
    results: usize,
    /// Owns the code. The lock is never contended: it only lets threads share the module.
    module: Mutex<Option<JITModule>>,
}

static TARGET: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The graph has shared and folded what it can, so optimising would only delay the start.
    let verify = if cfg!(test) { "true" } else { "false" };
    for (name, value) in [("opt_level", "none"), ("enable_verifier", verify), ("unwind_info", "false")] {
        flags.set(name, value).ok()?;
    }
    // Windows grows a stack only page by page, so a large frame must touch each of its own.
    if cfg!(windows) {
        flags.set("enable_probestack", "true").ok()?;
        flags.set("probestack_strategy", "inline").ok()?;
    }
    cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
});

impl Compiled {
    /// `None` where the processor has no back end, or the system refuses executable memory.
    pub fn new(tape: &Tape) -> Option<Self> {
        let mut module = JITModule::new(JITBuilder::with_isa(TARGET.clone()?, default_libcall_names()));
        let pointer = module.target_config().pointer_type();
        let mut context = module.make_context();
        context.func.signature.params.extend([AbiParam::new(pointer); 2]);
        let function = module.declare_anonymous_function(&context.func.signature).ok()?;
        let mut scratch = FunctionBuilderContext::new();
        let mut emitter = Emitter { builder: FunctionBuilder::new(&mut context.func, &mut scratch), pointer };
        emitter.body(tape);
        emitter.builder.finalize(module.target_config());
        module.define_function(function, &mut context).ok()?;
        module.finalize_definitions().ok()?;
        // SAFETY: the function was built with two pointer arguments, no result, and the target's C
        // calling convention, which is the signature of `Entry`.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(function)) };
        Some(Self { entry, slots: tape.slots, results: tape.results.len(), module: Mutex::new(Some(module)) })
    }

    #[inline]
    pub fn call(&self, slots: &[f64], results: &mut [f64]) {
        assert!(slots.len() >= self.slots && results.len() >= self.results);
        // SAFETY: the code reads only the first `self.slots` values and writes only the first
        // `self.results`, which the slices hold. It stays mapped until `self` is dropped.
        unsafe { (self.entry)(slots.as_ptr(), results.as_mut_ptr()) }
    }
}

impl Drop for Compiled {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: `entry` is the only pointer into this code and is private to `self`, which
            // is borrowed exclusively, so no call is running and none can follow.
            unsafe { module.free_memory() }
        }
    }
}

struct Emitter<'a> {
    builder: FunctionBuilder<'a>,
    pointer: types::Type,
}

impl Emitter<'_> {
    fn body(&mut self, tape: &Tape) {
        let block = self.builder.create_block();
        self.builder.append_block_params_for_function_params(block);
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
        let (slots, results) = (self.builder.block_params(block)[0], self.builder.block_params(block)[1]);
        let offset = |index: usize| (index * size_of::<f64>()) as i32;
        // A result is stored as soon as it is known, which frees its register.
        let mut stores: Vec<(usize, usize)> = tape.results.iter().copied().zip(0..).collect();
        stores.sort_unstable_by(|a, b| b.cmp(a));
        let mut values: Vec<Value> = Vec::with_capacity(tape.steps.len());
        for (position, step) in tape.steps.iter().enumerate() {
            let value = match *step {
                Step::Number(value) => self.builder.ins().f64const(value),
                Step::Slot(slot) => {
                    self.builder.ins().load(types::F64, MemFlagsData::trusted(), slots, offset(slot))
                }
                Step::Unary(op, x) => self.unary(op, values[x]),
                Step::Binary(op, a, b) => self.binary(op, values[a], values[b]),
            };
            values.push(value);
            while let Some((_, index)) = stores.pop_if(|(source, _)| *source == position) {
                self.builder.ins().store(MemFlagsData::trusted(), value, results, offset(index));
            }
        }
        self.builder.ins().return_(&[]);
    }

    fn unary(&mut self, op: Unary, x: Value) -> Value {
        let function: extern "C" fn(f64) -> f64 = match op {
            Unary::Neg => return self.builder.ins().fneg(x),
            Unary::Sqrt => return self.builder.ins().sqrt(x),
            Unary::Abs => return self.builder.ins().fabs(x),
            Unary::Finite => {
                let [zero, infinity] = [0.0, f64::INFINITY].map(|value| self.builder.ins().f64const(value));
                let size = self.builder.ins().fabs(x);
                return self.choose(FloatCC::LessThan, [size, infinity], [x, zero]);
            }
            Unary::Exp => exp,
            Unary::Log => log,
            Unary::Sin => sin,
            Unary::Cos => cos,
            Unary::Atan => atan,
            Unary::Log10 => log10,
            Unary::Tan => tan,
            Unary::Tanh => tanh,
            Unary::Floor => floor,
            Unary::Ceil => ceil,
            Unary::Factorial => factorial,
        };
        self.call(function as *const u8, &[x])
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.builder.ins().fadd(a, b),
            Binary::Sub => self.builder.ins().fsub(a, b),
            Binary::Mul => self.builder.ins().fmul(a, b),
            Binary::Div | Binary::Gate => {
                let zero = self.builder.ins().f64const(0.0);
                let plain = if op == Binary::Div {
                    self.builder.ins().fdiv(a, b)
                } else {
                    self.builder.ins().fmul(a, b)
                };
                self.choose(FloatCC::NotEqual, [a, zero], [plain, zero])
            }
            Binary::Less | Binary::LessOrEqual => {
                let test = if op == Binary::Less { FloatCC::LessThan } else { FloatCC::LessThanOrEqual };
                let answers = [1.0, 0.0].map(|value| self.builder.ins().f64const(value));
                self.choose(test, [a, b], answers)
            }
            Binary::Pow => self.call(pow as *const u8, &[a, b]),
            Binary::Min => self.choose(FloatCC::LessThan, [b, a], [b, a]),
            Binary::Max => self.choose(FloatCC::LessThan, [a, b], [b, a]),
        }
    }

    fn choose(&mut self, test: FloatCC, [a, b]: [Value; 2], [yes, no]: [Value; 2]) -> Value {
        let holds = self.builder.ins().fcmp(test, a, b);
        self.builder.ins().select(holds, yes, no)
    }

    /// Calls an `extern "C"` function of as many `f64` as `arguments` has.
    fn call(&mut self, function: *const u8, arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params.extend(arguments.iter().map(|_| AbiParam::new(types::F64)));
        signature.returns.push(AbiParam::new(types::F64));
        let signature = self.builder.import_signature(signature);
        let address = self.builder.ins().iconst(self.pointer, function as i64);
        let call = self.builder.ins().call_indirect(signature, address, arguments);
        self.builder.inst_results(call)[0]
    }
}

macro_rules! callable {
    ($($name:ident = $op:ident),*) => {$(
        extern "C" fn $name(x: f64) -> f64 {
            Unary::$op.apply(x)
        }
    )*};
}
callable!(exp = Exp, log = Log, sin = Sin, cos = Cos, atan = Atan);
callable!(log10 = Log10, tan = Tan, tanh = Tanh, floor = Floor, ceil = Ceil, factorial = Factorial);

extern "C" fn pow(a: f64, b: f64) -> f64 {
    Binary::Pow.apply(a, b)
}
