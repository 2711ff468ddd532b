/* Finding out whether several Navies could be opened together, before anything is given up for them. */
#ifndef NAVY_SURVEY_H
#define NAVY_SURVEY_H

#include <sys/types.h>

#include "navy/navy.h"

#define NAVY_SURVEY_CAPACITY 128

/* What one path needs. A file that does not exist yet is known by its folder and its name. */
struct navy_need {
    dev_t file_system;
    ino_t inode;
    uint64_t name_hash; /* 0 if it exists */
    uint64_t growth;    /* in bytes */
};

/* Starts zeroed, but for `is_held`. */
struct navy_survey {
    /* Optional: whether the path is open in a process that will close it first. Its locks are not tried. */
    bool (*is_held)(const char *path);
    unsigned count;
    struct navy_need needs[NAVY_SURVEY_CAPACITY];
};

/* As navy_probe(), given that the configurations which were added earlier get their paths and room too. */
int navy_survey_add(struct navy_survey *survey, const struct navy_config *config, char *reason);

#endif
