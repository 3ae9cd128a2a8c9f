#pragma once

#include <stddef.h>

// A first-in, first-out list. A coroutine is in at most one at a time, so it holds the link itself.
struct link {
  struct link *next;
};

struct queue {
  struct link *head;
  struct link *tail;
  int length;
};

static inline void queue_push(struct queue *queue, struct link *item) {
  item->next = NULL;
  if (queue->length++ == 0) queue->head = item;
  else queue->tail->next = item;
  queue->tail = item;
}

static inline struct link *queue_pop(struct queue *queue) {
  if (queue->length == 0) return NULL;
  struct link *item = queue->head;
  queue->head = item->next;
  queue->length--;
  return item;
}
