package pipe

import (
	"os/exec"
	"syscall"
)

// shell prepares a command line. cmd.exe has its own rules for quotes.
func shell(command string) *exec.Cmd {
	cmd := exec.Command("cmd.exe")
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /S /C "` + command + `"`}
	return cmd
}

// kill ends the shell. What that has started is left to find its input closed.
func kill(cmd *exec.Cmd) { _ = cmd.Process.Kill() }
