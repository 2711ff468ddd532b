/* The cache's writes. Any of them may have to wait for the daemon. */
#include "module.h"

static hc_write_options options_of(const struct cache *cache, unsigned flags)
{
    return (hc_write_options){sizeof(hc_write_options), cache->pool, cache->ttl, flags, 0, 0};
}

/* 1 if it was done, 0 if its condition did not hold, or -1 with an exception. */
static int outcome_of(int result)
{
    if (result == 0 || result == -EEXIST || result == -ENOENT || result == -ECANCELED)
        return result == 0;
    raise_error(result);
    return -1;
}

/* Releases the value. */
static int store(struct cache *cache, const hc_key *key, Py_buffer *value, const hc_write_options *options)
{
    int outcome = -1;

    if (cache_is_open(cache))
        outcome = outcome_of(WAITING(cache, hc_set_with(cache->client, key->data, key->size, value->buf,
                                                        (size_t)value->len, options, NULL)));
    PyBuffer_Release(value);
    return outcome;
}

static PyObject *truth_of(int stored)
{
    return stored < 0 ? NULL : PyBool_FromLong(stored);
}

static int store_arguments(struct cache *cache, PyObject *arguments, PyObject *keywords, unsigned condition)
{
    hc_write_options options = options_of(cache, condition);
    int to_flash = 1;
    Py_buffer value;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&y*|O&$p", NAMES("key", "value", "ttl", "flash"),
                                     convert_key, &key, &value, convert_ttl, &options.ttl_seconds, &to_flash))
        return -1;
    options.flags |= to_flash ? 0 : HC_NEVER_TO_FLASH;
    return store(cache, &key, &value, &options);
}

PyObject *cache_set(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    return store_arguments(cache, arguments, keywords, 0) < 0 ? NULL : Py_NewRef(Py_None);
}

PyObject *cache_add(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    return truth_of(store_arguments(cache, arguments, keywords, HC_IF_ABSENT));
}

PyObject *cache_replace(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    return truth_of(store_arguments(cache, arguments, keywords, HC_IF_PRESENT));
}

PyObject *cache_swap(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_write_options options = options_of(cache, HC_IF_VERSION | HC_KEEP_TTL);
    unsigned long long version;
    Py_buffer value;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&y*K", NAMES("key", "value", "version"),
                                     convert_key, &key, &value, &version))
        return NULL;
    options.version = version;
    return truth_of(store(cache, &key, &value, &options));
}

/* `version` 0: any.  */
static int remove_key(struct cache *cache, const hc_key *key, uint64_t version)
{
    if (!cache_is_open(cache))
        return -1;
    return outcome_of(WAITING(cache, version
                                         ? hc_remove_if_version(cache->client, key->data, key->size, version)
                                         : hc_remove(cache->client, key->data, key->size)));
}

PyObject *cache_discard(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    unsigned long long version = 0;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&|K", NAMES("key", "version"), convert_key, &key,
                                     &version))
        return NULL;
    return truth_of(remove_key(cache, &key, version));
}

/* The key is removed even if it seems absent, as a lookup that cannot reach flash misses too. */
static int delete_present(struct cache *cache, PyObject *object, const hc_key *key)
{
    uint32_t ttl;

    if (!cache_is_open(cache))
        return -1;

    int found = WAITING(cache, hc_get_ttl(cache->client, key->data, key->size, &ttl));

    if (remove_key(cache, key, 0) < 0)
        return -1;
    if (found == -ENOENT)
        PyErr_SetObject(PyExc_KeyError, object);
    return found == -ENOENT ? -1 : 0;
}

int cache_assign(struct cache *cache, PyObject *key, PyObject *value)
{
    hc_write_options options = options_of(cache, 0);
    Py_buffer bytes;
    hc_key converted;

    if (!convert_key(key, &converted))
        return -1;
    if (!value)
        return delete_present(cache, key, &converted);
    return PyObject_GetBuffer(value, &bytes, PyBUF_SIMPLE) < 0 ||
                   store(cache, &converted, &bytes, &options) < 0
               ? -1
               : 0;
}

PyObject *cache_increment(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    uint32_t ttl = cache->ttl;
    long long amount = 1;
    int64_t sum;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&|LO&", NAMES("key", "amount", "ttl"),
                                     convert_key, &key, &amount, convert_ttl, &ttl) ||
        !cache_is_open(cache))
        return NULL;

    int result =
        WAITING(cache, hc_increment(cache->client, cache->pool, key.data, key.size, amount, ttl, &sum));

    return result < 0 ? raise_error(result) : PyLong_FromLongLong(sum);
}

PyObject *cache_set_ttl(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    uint32_t ttl = HC_NO_EXPIRY;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&O&", NAMES("key", "ttl"), convert_key, &key,
                                     convert_ttl, &ttl) ||
        !cache_is_open(cache))
        return NULL;

    int result = WAITING(cache, hc_set_ttl(cache->client, key.data, key.size, ttl));

    return result < 0 && result != -ENOENT ? raise_error(result) : PyBool_FromLong(result == 0);
}
