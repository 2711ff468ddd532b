#include "navy/small/state/log_queue.h"

void log_enqueue(struct small *small, struct pending *pending)
{
    struct partition *partition = partition_of(small, pending->activity->set);

    if (TAILQ_EMPTY(&partition->queued))
        partition->queued_since_ms = small->setup.io->clock_ms;
    log_join(pending, &partition->queued);
    partition->queued_bytes += page_record_size(&pending->record);
    if (!partition->busy)
        TAILQ_INSERT_TAIL(&small->log.busy, partition, in_list);
    partition->busy = true;
}

void log_dequeue(struct small *small, struct pending *pending)
{
    struct partition *partition = partition_of(small, pending->activity->set);

    if (pending->log_queue == &partition->queued)
        partition->queued_bytes -= page_record_size(&pending->record);
    TAILQ_REMOVE(pending->log_queue, pending, in_log_queue);
    pending->log_queue = NULL;
}
