// Starting the EAL, its log, and its threads.
#include "binding.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_alarm.h>
#include <rte_eal.h>
#include <rte_interrupts.h>
#include <rte_lcore.h>
#include <rte_log.h>

static pthread_mutex_t complaint_lock = PTHREAD_MUTEX_INITIALIZER;
static char complaint[256]; // the first error logged since it was last taken, which is nearest to the cause
static bool started;

static ssize_t write_log(void *cookie, const char *text, size_t size)
{
	RTE_SET_USED(cookie);
	pthread_mutex_lock(&complaint_lock);
	if (complaint[0] == 0 && rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR && !memmem(text, size, "/dev/null", 9))
		snprintf(complaint, sizeof(complaint), "%.*s", (int)size, text);
	pthread_mutex_unlock(&complaint_lock);
	return started ? write(STDERR_FILENO, text, size) : (ssize_t)size;
}

void segue_take_complaint(char *text, size_t size)
{
	pthread_mutex_lock(&complaint_lock);
	snprintf(text, size, "%s", complaint);
	complaint[0] = 0;
	pthread_mutex_unlock(&complaint_lock);
}

int segue_init(int argc, char **argv)
{
	// Even with no files to share, the EAL makes a directory for them, unless it cannot.
	setenv("RUNTIME_DIRECTORY", "/dev/null", 1);
	rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
	if (rte_eal_init(argc, argv) < 0)
		return -rte_errno;
	started = true;
	return 0;
}

// Each polling thread counts the turns of its loop here; 0 means that there is no such thread.
static struct {
	volatile uint64_t turns __rte_cache_aligned;
} threads[RTE_MAX_LCORE];

int segue_register_thread(volatile uint64_t **turns)
{
	if (rte_thread_register() < 0)
		return -rte_errno;
	*turns = &threads[rte_lcore_id()].turns;
	**turns = 1;
	return 0;
}

void segue_unregister_thread(void)
{
	threads[rte_lcore_id()].turns = 0;
	rte_thread_unregister();
}

// When a memif peer leaves, the driver marks the port as disconnected and at once
// unmaps its rings, on the interrupt thread, under any lcore that is still in a
// burst. So this munmap, which the dynamic linker prefers to the C library's,
// makes that thread wait until each lcore has begun a new turn.
int munmap(void *address, size_t size)
{
	if (started && rte_thread_is_intr()) {
		rte_mb();
		for (int i = 0; i < RTE_MAX_LCORE; i++)
			for (uint64_t seen = threads[i].turns; threads[i].turns != 0 && threads[i].turns - seen < 2;)
				usleep(50);
	}
	return syscall(SYS_munmap, address, size);
}

struct errand {
	int (*function)(uint16_t);
	uint16_t port;
	int result;
	sem_t done;
};

static void run_errand(void *argument)
{
	struct errand *errand = argument;

	errand->result = errand->function(errand->port);
	sem_post(&errand->done);
}

int segue_run(int (*function)(uint16_t), uint16_t port, bool on_interrupt_thread)
{
	struct errand errand = {.function = function, .port = port};

	if (!on_interrupt_thread)
		return function(port);
	sem_init(&errand.done, 0, 0);
	int result = rte_eal_alarm_set(1, run_errand, &errand);
	if (result < 0)
		return result;
	while (sem_wait(&errand.done) < 0)
		;
	return errand.result;
}
