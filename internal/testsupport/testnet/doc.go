// Package testnet builds networks for tests out of network namespaces, veth
// pairs and bridges. Nothing in them can reach the machine's own interfaces,
// and they are gone when the test ends. Without the privilege the test ends
// as testenv.Missing has it.
//
// It exists only on Linux, so use it from a file named *_linux_test.go:
//
//	bridge, station := testnet.NewBridge(t), testnet.NewNamespace(t)
//	cable := bridge.Plug(station, "eth0", netip.MustParsePrefix("10.0.1.1/24"))
//	station.Do(func() { device, err = udp.Open(config) })
//	cable.SetLink(false)
package testnet
