#pragma once

enum { COROUTINE_DEAD, COROUTINE_READY, COROUTINE_RUNNING, COROUTINE_SUSPEND };

struct schedule;

typedef void (*coroutine_func)(struct schedule *, void *ud);

struct schedule *coroutine_open(void);

// Frees the schedule and every coroutine that is still in it.
void coroutine_close(struct schedule *);

// Creates a coroutine and gives its id. Nothing runs yet. The id is free again once the coroutine has ended.
int coroutine_new(struct schedule *, coroutine_func, void *ud);

// Runs a coroutine until it yields or ends. Resumes do not nest.
void coroutine_resume(struct schedule *, int id);

void coroutine_yield(struct schedule *);

int coroutine_status(struct schedule *, int id);

// The id of the running coroutine, or -1.
int coroutine_running(struct schedule *);
