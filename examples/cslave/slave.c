/* The clause numbers are those of IEC 61158-4-3. */
#include "slave.h"

#include <string.h>

enum { SD1 = 0x10, SD2 = 0x68, SD3 = 0xA2, SD4 = 0xDC, SC = 0xE5, ED = 0x16 };
enum { EVERYONE = 127, EXTENDED = 0x80, SEGMENT = 0x40, SYNC_TIME = 33 };
enum { FCB = 0x20, FCV = 0x10 };
enum { SDA_LOW = 0x43, SDN_LOW, SDA_HIGH, SDN_HIGH, STATUS = 0x49, SRD_LOW = 0x4C, SRD_HIGH, IDENT, SAP_STATUS };
enum { OK = 0, RR = 2, RS = 3, DL = 8, DH = 10, RDL = 12, RDH = 13 };

static uint8_t checksum(const uint8_t *body, size_t size)
{
	uint8_t sum = 0;
	while (size-- > 0)
		sum += *body++;
	return sum;
}

static void acknowledge(struct slave *s)
{
	s->out[0] = SC;
	s->out_size = 1;
}

/* respond builds a response. Only one with data mirrors the access points (6.3.2). */
static void respond(struct slave *s, const struct indication *to, uint8_t fc, const uint8_t *data, size_t size)
{
	uint8_t *body = s->out + (size > 0 ? 4 : 1);
	size_t n = 3;
	body[0] = (uint8_t)to->from;
	body[1] = (uint8_t)s->address;
	body[2] = fc;
	s->out[0] = SD1;
	if (size > 0) {
		const int saps[2] = {to->ssap, to->dsap};
		for (int i = 0; i < 2; i++) {
			if (saps[i] != DEFAULT_SAP) {
				body[i] |= EXTENDED;
				body[n++] = (uint8_t)saps[i];
			}
		}
		if (n + size > 3 + MAX_UNIT) {
			respond(s, to, RS, NULL, 0);
			return;
		}
		memcpy(body + n, data, size);
		n += size;
		s->out[0] = s->out[3] = SD2;
		s->out[1] = s->out[2] = (uint8_t)n;
	}
	body[n] = checksum(body, n);
	body[n + 1] = ED;
	s->out_size = (size_t)(body - s->out) + n + 2;
}

static bool permitted(const struct sap *sap, const struct indication *in)
{
	return sap->active && (sap->services & in->service) && (sap->only == 0 || sap->only == in->from) &&
	       (sap->max_data == 0 || in->size <= sap->max_data) && (in->dsap != GLOBAL_SAP || in->service == SDN);
}

/* deliver reports whether there was room. */
static bool deliver(struct slave *s, struct sap *sap, const struct indication *in)
{
	if (sap->full)
		return false;
	sap->full = sap->one_buffer;
	s->indicate(in);
	return true;
}

/* serve carries out a new SDA or SRD. */
static void serve(struct slave *s, const struct indication *in)
{
	struct sap *sap = &s->saps[in->dsap];
	if (!permitted(sap, in)) {
		respond(s, in, RS, NULL, 0);
		return;
	}
	bool room = deliver(s, sap, in), high = sap->replies[1].size > 0;
	struct reply *reply = &sap->replies[high];
	if (in->service == SRD && reply->size > 0) {
		respond(s, in, room ? (high ? DH : DL) : (high ? RDH : RDL), reply->data, reply->size);
		if (reply->single)
			reply->size = 0;
	} else if (room) {
		acknowledge(s);
	} else {
		respond(s, in, RR, NULL, 0);
	}
}

/* take_sap moves an announced extension out of the data. This slave has no segment. */
static bool take_sap(struct indication *in, uint8_t address, int *sap)
{
	*sap = DEFAULT_SAP;
	if (!(address & EXTENDED))
		return true;
	if (in->size == 0 || (in->data[0] & (EXTENDED | SEGMENT)))
		return false;
	*sap = *in->data++;
	in->size--;
	return true;
}

/* take_request reports whether a response is due. */
static bool take_request(struct slave *s, const uint8_t *body, size_t size)
{
	struct indication in = {.from = body[1] & ~EXTENDED, .data = body + 3, .size = size - 3};
	int to = body[0] & ~EXTENDED, function = body[2] & ~(FCB | FCV);
	bool fcb = body[2] & FCB, fcv = body[2] & FCV;
	bool retry = s->kept && fcv && in.from == s->kept_for && fcb == s->kept_fcb;
	s->kept = false;
	if (in.from == EVERYONE || !take_sap(&in, body[0], &in.dsap) || !take_sap(&in, body[1], &in.ssap))
		return false;
	in.high = function == SDA_HIGH || function == SDN_HIGH || function == SRD_HIGH;
	if (function == SDN_LOW || function == SDN_HIGH) {
		in.service = SDN;
		if ((to == s->address || to == EVERYONE) && permitted(&s->saps[in.dsap], &in))
			deliver(s, &s->saps[in.dsap], &in);
		return false;
	}
	if (to != s->address)
		return false;
	switch (function) {
	case STATUS:
		respond(s, &in, OK, NULL, 0);
		return true;
	case IDENT:
		respond(s, &in, DL, s->ident, s->ident_size);
		return true;
	case SAP_STATUS: /* SC says that there is no such data (A.5). */
		acknowledge(s);
		return true;
	case SDA_LOW:
	case SDA_HIGH:
		in.service = SDA;
		break;
	case SRD_LOW:
	case SRD_HIGH:
		in.service = SRD;
		break;
	default:
		return false;
	}
	if (!retry)
		serve(s, &in);
	s->kept = fcb || fcv;
	s->kept_fcb = fcb;
	s->kept_for = in.from;
	return true;
}

/* body_size is the length from DA to the end of the data, or 0 if the frame is no request (7.1 to 7.3). */
static size_t body_size(const uint8_t *in)
{
	switch (in[0]) {
	case SD1:
		return 3;
	case SD3:
		return 11;
	case SD2:
		return in[1] == in[2] && in[3] == SD2 && in[1] >= 4 && in[1] <= 3 + MAX_UNIT ? in[1] : 0;
	}
	return 0;
}

void slave_receive(struct slave *s, int64_t start, uint8_t octet, bool damaged)
{
	int64_t idle = start - s->idle_since;
	s->idle_since = start + CHARACTER;
	s->due = false;
	if (idle >= SYNC_TIME) {
		s->in_frame = true;
		s->received = 0;
	} else if (idle > 0) {
		s->in_frame = false;
	}
	if (damaged || !s->in_frame) {
		s->in_frame = false;
		return;
	}
	s->in[s->received++] = octet;
	if (s->in[0] == SD4 && s->received == 3)
		s->kept = false;
	if (s->received < 4)
		return;
	size_t header = s->in[0] == SD2 ? 4 : 1, size = body_size(s->in);
	if (size > 0 && s->received < header + size + 2)
		return;
	s->in_frame = false;
	const uint8_t *body = s->in + header;
	if (size > 0 && body[size] == checksum(body, size) && body[size + 1] == ED) {
		s->due = take_request(s, body, size);
		s->due_at = s->idle_since + s->min_tsdr;
	}
}

bool slave_send(struct slave *s, int64_t now)
{
	if (!s->due || now < s->due_at)
		return false;
	s->due = false;
	s->idle_since = now + CHARACTER * (int64_t)s->out_size;
	return true;
}
