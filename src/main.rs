fn main() -> std::process::ExitCode {
    svhorn::run_command_line()
}
