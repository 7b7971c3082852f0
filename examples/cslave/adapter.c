/* Puts the slave under "fieldbus conform --exec"; see docs/conformance-exec.md.
 *
 *	cc -o slave slave.c adapter.c
 *	fieldbus conform --type 3 --exec ./slave
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "slave.h"

static char line[64 * 1024 + 2];
static struct slave slave;
static const char *lacking; /* the part of the set-up that the slave cannot do */
static int64_t bit_ns = 1;

/* starts reports whether a text begins with a whole word. */
static bool starts(const char *text, const char *word)
{
	size_t n = strlen(word);
	return text && strncmp(text, word, n) == 0 && strchr(" ,=\r\n", text[n]);
}

/* field returns where a key's value begins, or NULL. */
static const char *field(const char *key)
{
	for (const char *at = strchr(line, ' '); at; at = strchr(at + 1, ' ')) {
		if (starts(at + 1, key) && at[1 + strlen(key)] == '=')
			return at + 2 + strlen(key);
	}
	return NULL;
}

static int64_t number(const char *key)
{
	return field(key) ? strtoll(field(key), NULL, 10) : 0;
}

static int sap_number(const char *key)
{
	return field(key) ? (int)(number(key) & 63) : DEFAULT_SAP;
}

static size_t octets(const char *key, uint8_t *to, size_t room)
{
	const char *text = field(key);
	size_t n = 0, digits = text ? strspn(text, "0123456789abcdef") : 0;
	for (; n < digits / 2 && n < room; n++) {
		const char pair[] = {text[2 * n], text[2 * n + 1], 0};
		to[n] = (uint8_t)strtol(pair, NULL, 16);
	}
	return n;
}

/* end_with_data ends a line. */
static void end_with_data(const uint8_t *data, size_t size)
{
	printf(" data=");
	while (size-- > 0)
		printf("%02x", *data++);
	printf("\n");
}

static const char *const services[] = {[SDA] = "SDA", [SDN] = "SDN", [SRD] = "SRD"};

static void indicate(const struct indication *in)
{
	printf("indication service=%s from=%d high=%d", services[in->service], in->from, in->high);
	if (in->dsap != DEFAULT_SAP)
		printf(" dsap=%d", in->dsap);
	if (in->ssap != DEFAULT_SAP)
		printf(" ssap=%d", in->ssap);
	end_with_data(in->data, in->size);
}

static void setup(void)
{
	static const char *const texts[] = {"vendor", "controller", "hardware", "software"};
	static const char *const beyond[] = {"segment", "tcsi", "isochronous", "master"};
	memset(&slave, 0, sizeof slave);
	slave.address = (int)number("address");
	slave.min_tsdr = number("min_tsdr");
	slave.indicate = indicate;
	slave.ident_size = 4;
	lacking = NULL;
	for (int i = 0; i < 4; i++) {
		slave.ident[i] = (uint8_t)octets(texts[i], slave.ident + slave.ident_size, MAX_IDENT - slave.ident_size);
		slave.ident_size += slave.ident[i];
		if (field(beyond[i]))
			lacking = beyond[i];
	}
}

static void activate(void)
{
	struct sap *sap = &slave.saps[sap_number("sap")];
	sap->active = true;
	sap->only = (int)number("only");
	sap->max_data = (size_t)number("max_data");
	sap->one_buffer = number("one_buffer");
	for (const char *name = field("services"); name; name += strcspn(name, ", \n"), name = *name == ',' ? name + 1 : NULL) {
		for (int service = SDA; service <= SRD; service *= 2) {
			if (starts(name, services[service]))
				sap->services |= (unsigned)service;
		}
		if (starts(name, "DXM"))
			lacking = "DXM";
	}
}

static void connect_link(void)
{
	if (starts(field("framing"), "parity") && number("rate") > 0 && number("rate") <= 1000000000)
		bit_ns = 1000000000 / number("rate");
	else
		lacking = "synchronous transmission";
}

static void receive(void)
{
	static uint8_t data[sizeof line / 2];
	size_t size = octets("data", data, sizeof data);
	int64_t start = number("start") / bit_ns;
	bool damaged = field("fault");
	for (size_t i = 0; i < size; i++)
		slave_receive(&slave, start + CHARACTER * (int64_t)i, data[i], damaged);
}

static void advance(void)
{
	if (slave_send(&slave, number("time") / bit_ns)) {
		printf("send");
		end_with_data(slave.out, slave.out_size);
	}
	if (slave.due)
		printf("wait until=%" PRId64 "\n", slave.due_at * bit_ns);
	else
		printf("wait\n");
}

static void request(void)
{
	struct sap *sap = &slave.saps[sap_number("ssap")];
	const char *status = sap->active ? "OK" : "LS";
	if (starts(field("service"), "REPLY-UPDATE")) {
		struct reply *reply = &sap->replies[number("high") != 0];
		reply->size = octets("data", reply->data, sizeof reply->data);
		reply->single = number("single");
	} else if (starts(field("service"), "DEACTIVATE")) {
		sap->active = false;
	} else {
		printf("lacks management\n");
		return;
	}
	printf("confirm id=%" PRId64 " status=%s\nok\n", number("id"), status);
}

int main(void)
{
	while (fgets(line, sizeof line, stdin)) {
		if (starts(line, "hello"))
			puts(number("version") == 1 && number("type") == 3 ? "ready version=1" : "lacks all but Type 3");
		else if (starts(line, "setup"))
			setup();
		else if (starts(line, "sap"))
			activate();
		else if (starts(line, "link"))
			connect_link();
		else if (starts(line, "start") && lacking)
			printf("lacks %s\n", lacking);
		else if (starts(line, "start"))
			puts("ok lacks=MSRD,time_out,not_synchronized");
		else if (starts(line, "receive"))
			receive();
		else if (starts(line, "advance"))
			advance();
		else if (starts(line, "request"))
			request();
		/* A slave needs neither activity nor echo. */
		fflush(stdout);
	}
	return 0;
}
