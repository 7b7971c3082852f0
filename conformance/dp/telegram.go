package dp

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// service is a DP service, by its access point at the slave.
type service uint16

const (
	dataExchange  service = 0 // between the default access points
	setAddress    service = 55
	readInputs    service = 56
	readOutputs   service = 57
	globalControl service = 58
	getConfig     service = 59
	slaveDiag     service = 60
	setPrm        service = 61
	checkConfig   service = 62

	masterSAP = 62
	maxUnit   = 244
)

func (s service) String() string {
	return map[service]string{
		dataExchange: "Data_Exchange", setAddress: "Set_Slave_Add", readInputs: "Rd_Inp", readOutputs: "Rd_Outp", globalControl: "Global_Control",
		getConfig: "Get_Cfg", slaveDiag: "Slave_Diag", setPrm: "Set_Prm", checkConfig: "Chk_Cfg",
	}[s]
}

func (s service) saps() (slave, master common.SAP) {
	if s == dataExchange {
		return slave, master
	}
	return common.SAPNumber(uint16(s)), common.SAPNumber(masterSAP)
}

// The bits of Set_Prm's first octet.
const (
	lock       byte = 0x80
	unlock     byte = 0x40
	wantSync   byte = 0x20
	wantFreeze byte = 0x10
	watchdogOn byte = 0x08
)

// The bits of the first user parameter of a DP-V1 slave.
const (
	dpv1On       byte = 0x80
	failSafeOn   byte = 0x40
	watchdogInMs byte = 0x04
)

// The commands of Global_Control.
const (
	operate    byte = 0x00
	clearData  byte = 0x02
	unfreezeIn byte = 0x04
	freezeIn   byte = 0x08
	unsyncOut  byte = 0x10
	syncOut    byte = 0x20
)

// parameters is the data of Set_Prm.
type parameters struct {
	status  byte
	factors [2]byte
	minTSDR byte
	ident   uint16
	groups  byte
	user    []byte
}

func (p parameters) octets() []byte {
	head := []byte{p.status, p.factors[0], p.factors[1], p.minTSDR, byte(p.ident >> 8), byte(p.ident), p.groups}
	return slices.Concat(head, p.user)
}

func (p parameters) watchdog() time.Duration {
	return time.Duration(p.factors[0]) * time.Duration(p.factors[1]) * 10 * time.Millisecond
}

// flags is the first two octets of a diagnosis, the first one high.
type flags uint16

const (
	absent       flags = 0x0100
	notReady     flags = 0x0200
	cfgFault     flags = 0x0400
	extDiag      flags = 0x0800
	notSupported flags = 0x1000
	invalidReply flags = 0x2000
	prmFault     flags = 0x4000
	masterLock   flags = 0x8000
	prmReq       flags = 0x0001
	statDiag     flags = 0x0002
	alwaysSet    flags = 0x0004
	watching     flags = 0x0008
	frozen       flags = 0x0010
	synced       flags = 0x0020
	deactivated  flags = 0x0080

	// unstarted are the flags that a slave in data exchange has none of.
	unstarted = notReady | cfgFault | prmFault | prmReq
)

var flagNames = map[flags]string{
	absent: "absent", notReady: "not ready", cfgFault: "Cfg_Fault", extDiag: "Ext_Diag", notSupported: "Not_Supported",
	invalidReply: "invalid reply", prmFault: "Prm_Fault", masterLock: "locked by another master", prmReq: "Prm_Req", statDiag: "Stat_Diag",
	alwaysSet: "the fixed 1", watching: "watchdog on", frozen: "frozen", synced: "synced", deactivated: "deactivated",
}

func (f flags) String() string {
	var names []string
	for bit := flags(0x8000); bit != 0; bit >>= 1 {
		if name, ok := flagNames[f&bit]; ok {
			names = append(names, name)
		}
	}
	return "[" + strings.Join(names, ", ") + "]"
}

// nobody is the master of a slave that has none.
const nobody frame.Address = 0xFF

// diagnosis is the reply to Slave_Diag, which has at least its six fixed octets.
type diagnosis []byte

const fixedDiagnosis = 6

func (d diagnosis) flags() flags          { return flags(binary.BigEndian.Uint16(d)) }
func (d diagnosis) master() frame.Address { return frame.Address(d[3]) }
func (d diagnosis) ident() uint16         { return binary.BigEndian.Uint16(d[4:]) }

func (d diagnosis) has(set, unset flags) bool { return d.flags()&(set|unset) == set }

func (d diagnosis) String() string {
	return fmt.Sprintf("% X %v", []byte(d[:fixedDiagnosis]), d.flags()&^alwaysSet)
}

// lengths returns the octets of data that configuration identifiers describe, unless they break off.
func lengths(config []byte) (inputs, outputs int, whole bool) {
	const words = 0x40
	size := func(octet, countMask byte) int { return (int(octet&countMask) + 1) * (1 + int(octet&words)/words) }
	for len(config) > 0 {
		id, skip := config[0], 0
		config = config[1:]
		for i, total := range []*int{&outputs, &inputs} {
			switch general, special := byte(0x20)>>i, byte(0x80)>>i; {
			case id&general != 0:
				*total += size(id, 0x0F)
			case id&0x30 == 0 && id&special != 0:
				if skip++; skip <= len(config) {
					*total += size(config[skip-1], 0x3F)
				}
			}
		}
		if id&0x30 == 0 {
			skip += int(id & 0x0F)
		}
		if skip > len(config) {
			return 0, 0, false
		}
		config = config[skip:]
	}
	return inputs, outputs, true
}
