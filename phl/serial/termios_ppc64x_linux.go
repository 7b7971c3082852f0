//go:build ppc64 || ppc64le

package serial

import "golang.org/x/sys/unix"

// On POWER the ordinary settings have the rate as a number.
const getSettings, setSettings, setSettingsDrained = unix.TCGETS, unix.TCSETS, unix.TCSETSW
