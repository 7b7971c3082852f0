package dp

import (
	"bytes"
	"fmt"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// exchange serves Data_Exchange. No data, where outputs are due, asks for safe ones.
func (s *SlaveEntity) exchange(outputs []byte) type3.Reply {
	switch size := len(s.latest.Data); {
	case len(outputs) != size && len(outputs) > 0:
		s.reset(0, fmt.Sprintf("Master %d sent %s of output, and the configuration has %d.", s.status.Master, octets(len(outputs)), size))
		return notActivated
	case len(outputs) != size || s.cleared:
		s.makeSafe()
	default:
		copy(s.latest.Data, outputs)
		if s.latest.Valid = true; !s.synced {
			s.apply()
		}
	}
	if s.config.Process != nil {
		s.config.Process(s.status.Outputs, s.inputs)
	}
	r := replyWith(s.shownInputs())
	if s.unvouched = s.unvouched || s.report.NoData; s.news || s.unvouched || s.nextAlarm() != nil {
		r = type3.Reply{Status: type3.DH, Data: orElse(r.Data, zeros[:1])}
	}
	return r
}

func (s *SlaveEntity) shownInputs() []byte {
	if s.frozen {
		return s.frozenInputs
	}
	return s.inputs
}

// apply hands the latest outputs to the program.
func (s *SlaveEntity) apply() {
	shown, data := &s.status.Outputs, s.latest.Data
	if !s.latest.Valid {
		data = s.config.SafeOutputs
	}
	if shown.Valid != s.latest.Valid || !bytes.Equal(shown.Data, data) {
		shown.Valid = s.latest.Valid
		copy(shown.Data, data)
		s.notify()
	}
}

func (s *SlaveEntity) makeSafe() {
	s.latest.Valid = false
	s.apply()
}

// obey takes the owner's Global_Control. A command that Set_Prm did not announce
// is left out.
func (s *SlaveEntity) obey(data []byte) {
	c, err := pdu.DecodeControl(data)
	if err != nil || !selects(c.Groups, s.groups) || s.status.State != DataExchange {
		return
	}
	if s.cleared = c.Command&pdu.Clear != 0; s.cleared {
		s.makeSafe()
	}
	if s.canSync && c.Command&(pdu.Sync|pdu.Unsync) != 0 {
		s.synced = c.Command&pdu.Unsync == 0
		s.apply()
	}
	if s.canFreeze && c.Command&(pdu.Freeze|pdu.Unfreeze) != 0 {
		s.frozen, s.frozenInputs = c.Command&pdu.Unfreeze == 0, append(s.frozenInputs[:0], s.inputs...)
	}
}
