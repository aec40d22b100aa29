/* Reaches what bindgen cannot: inline functions, macros and variable layouts. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_devargs.h>
#include <rte_flow.h>
#include <rte_interrupts.h>

#include "wrapper.h"

uint16_t aplasia_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **frames, uint16_t count)
{
	return rte_eth_rx_burst(port, queue, frames, count);
}

uint16_t aplasia_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **frames, uint16_t count)
{
	return rte_eth_tx_burst(port, queue, frames, count);
}

struct rte_mbuf *aplasia_mbuf_alloc(struct rte_mempool *pool)
{
	return rte_pktmbuf_alloc(pool);
}

void aplasia_mbuf_free(struct rte_mbuf *frame)
{
	rte_pktmbuf_free(frame);
}

void aplasia_mbuf_prefetch(struct rte_mbuf *const *frames, uint16_t count)
{
	for (uint16_t i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], void *));
}

void aplasia_mbuf_gather(const struct rte_mbuf *frame, uint8_t *to)
{
	const void *from = rte_pktmbuf_read(frame, 0, frame->pkt_len, to);

	if (from != NULL && from != to)
		memcpy(to, from, frame->pkt_len);
}

int aplasia_errno(void)
{
	return rte_errno;
}

bool aplasia_link_is_up(uint16_t port)
{
	struct rte_eth_link link;

	return rte_eth_link_get_nowait(port, &link) == 0 && link.link_status;
}

bool aplasia_has_driver(const char *device)
{
	struct rte_devargs devargs = { 0 };

	if (rte_devargs_parse(&devargs, device) != 0)
		return false;
	rte_devargs_reset(&devargs);
	return true;
}

bool aplasia_steer(uint16_t port, uint16_t ethertype, int offset, uint8_t value, uint8_t mask,
		   uint16_t queue)
{
	const struct rte_flow_attr attributes = { .ingress = 1 };
	const struct rte_flow_item_eth type = { .hdr.ether_type = rte_cpu_to_be_16(ethertype) };
	const struct rte_flow_item_eth type_mask = { .hdr.ether_type = UINT16_MAX };
	const struct rte_flow_item_raw byte = {
		.relative = 1, .offset = offset, .length = 1, .pattern = &value,
	};
	struct rte_flow_item_raw byte_mask = rte_flow_item_raw_mask;
	const struct rte_flow_item pattern[] = {
		{ .type = RTE_FLOW_ITEM_TYPE_ETH, .spec = &type, .mask = &type_mask },
		{ .type = RTE_FLOW_ITEM_TYPE_RAW, .spec = &byte, .mask = &byte_mask },
		{ .type = RTE_FLOW_ITEM_TYPE_END },
	};
	const struct rte_flow_action_queue target = { .index = queue };
	const struct rte_flow_action actions[] = {
		{ .type = RTE_FLOW_ACTION_TYPE_QUEUE, .conf = &target },
		{ .type = RTE_FLOW_ACTION_TYPE_END },
	};
	struct rte_flow_error error;

	byte_mask.pattern = &mask;
	return rte_flow_validate(port, &attributes, pattern, actions, &error) == 0 &&
	       rte_flow_create(port, &attributes, pattern, actions, &error) != NULL;
}

void aplasia_unsteer(uint16_t port)
{
	struct rte_flow_error error;

	rte_flow_flush(port, &error);
}

static ssize_t write_log(void *cookie, const char *text, size_t length)
{
	void (*hook)(bool, const char *, size_t) = cookie;

	hook(rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR, text, length);
	return length;
}

void aplasia_on_log(void (*hook)(bool is_error, const char *text, size_t length))
{
	rte_openlog_stream(fopencookie(hook, "w", (cookie_io_functions_t){ .write = write_log }));
}

static void (*disconnect_hook)(void);

void aplasia_on_disconnect(void (*hook)(void))
{
	disconnect_hook = hook;
}

/*
 * When its peer goes away, net_memif marks the port disconnected and unmaps its rings, without
 * waiting for a burst in progress and without an event. Between the two steps it calls this EAL
 * function, so we stand in front of that to get a word in. See src/io/dpdk/memif.rs.
 */
int rte_intr_callback_unregister(const struct rte_intr_handle *handle, rte_intr_callback_fn callback,
				 void *argument)
{
	__typeof__(rte_intr_callback_unregister) *original = dlsym(RTLD_NEXT, __func__);

	if (disconnect_hook != NULL)
		disconnect_hook();
	return original(handle, callback, argument);
}
