// Package guest has only tests. They run the command on the kernel's own 8250 and
// ftdi_sio drivers, in a QEMU guest with no network, and read from QEMU what its
// chips were set to. That proves settings and ioctls, not timing.
//
//	go test ./cmd/fieldbus/internal/guest -kernel DIR
//
// DIR holds Debian's kernel package, unpacked; .ci/run shows how.
package guest
