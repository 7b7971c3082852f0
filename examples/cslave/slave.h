/* A small Type 3 (PROFIBUS) slave: asynchronous transmission, with SDA, SDN,
 * SRD, status and ident. It has no I/O and no clock, as a stack in firmware
 * need not. Times are in bits. */
#ifndef SLAVE_H
#define SLAVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_UNIT = 246, MAX_FRAME = MAX_UNIT + 9, MAX_IDENT = 200, CHARACTER = 11 };
enum { GLOBAL_SAP = 63, DEFAULT_SAP = 64, SAPS = 65 };
enum service { SDA = 1, SDN = 2, SRD = 4 };

struct reply {
	uint8_t data[MAX_UNIT];
	size_t size;
	bool single;
};

struct sap {
	bool active;
	unsigned services; /* those that it responds to */
	int only;          /* the one master that may use it, or 0 for all */
	size_t max_data;   /* 0 for any */
	bool one_buffer, full;
	struct reply replies[2]; /* low and high */
};

struct indication {
	enum service service;
	bool high;
	int from, dsap, ssap;
	const uint8_t *data;
	size_t size;
};

struct slave {
	int address;
	int64_t min_tsdr;
	uint8_t ident[MAX_IDENT];
	size_t ident_size;
	struct sap saps[SAPS];
	void (*indicate)(const struct indication *);

	/* The receiver. */
	uint8_t in[MAX_FRAME];
	size_t received;
	bool in_frame;
	int64_t idle_since;

	/* The latest response, which is kept for a retry (6.4.2). */
	uint8_t out[MAX_FRAME];
	size_t out_size;
	bool kept, kept_fcb, due;
	int kept_for;
	int64_t due_at;
};

/* slave_receive takes a character that began at a time. */
void slave_receive(struct slave *s, int64_t start, uint8_t octet, bool damaged);

/* slave_send reports whether the frame in out is to start now. */
bool slave_send(struct slave *s, int64_t now);

#endif
