fn main() -> std::process::ExitCode {
    fermfit::main()
}
