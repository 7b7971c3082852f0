//go:build !ppc64 && !ppc64le

package serial

import "golang.org/x/sys/unix"

// The requests for settings that have the rate as a number. The last waits for
// output to leave first.
const getSettings, setSettings, setSettingsDrained = unix.TCGETS2, unix.TCSETS2, unix.TCSETSW2
