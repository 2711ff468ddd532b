/* The cache's lookups. */
#include "module.h"

#define RAISED 1 /* a result: an exception is set */

/*
 * A hit in DRAM keeps the GIL: getting it back from a busy thread would take thousands of times as long as
 * the hit.
 */
static int find(struct cache *cache, PyObject *object, hc_handle **out)
{
    hc_handle *peeked;
    hc_key key;
    int result;

    if (!cache_is_open(cache) || !convert_key(object, &key))
        return RAISED;
    if (hc_find_with(cache->client, key.data, key.size, HC_DRAM_ONLY | HC_PEEK, &peeked) == 0) {
        result = hc_find(cache->client, key.data, key.size, out);
        hc_handle_release(peeked);
    } else {
        result = WAITING(cache, hc_find(cache->client, key.data, key.size, out));
    }
    if (result == 0 || result == -ENOENT)
        return result;
    raise_error(result);
    return RAISED;
}

static PyObject *raise_missing(PyObject *key)
{
    PyErr_SetObject(PyExc_KeyError, key);
    return NULL;
}

PyObject *cache_subscript(struct cache *cache, PyObject *key)
{
    hc_handle *handle;
    int result = find(cache, key, &handle);

    return result == 0 ? bytes_of_handle(handle) : result == RAISED ? NULL : raise_missing(key);
}

int cache_contains(struct cache *cache, PyObject *key)
{
    hc_handle *handle;
    int result = find(cache, key, &handle);

    if (result == 0)
        hc_handle_release(handle);
    return result == RAISED ? -1 : result == 0;
}

PyObject *cache_get(struct cache *cache, PyObject *const *arguments, Py_ssize_t count, PyObject *keywords)
{
    Py_ssize_t named = keywords ? PyTuple_GET_SIZE(keywords) : 0;
    hc_handle *handle;

    if (count < 1 || count + named > 2 ||
        (named && PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(keywords, 0), "default") != 0))
        return PyErr_Format(PyExc_TypeError, "get() takes a key and, if you like, a default");

    int result = find(cache, arguments[0], &handle);

    if (result != -ENOENT)
        return result == 0 ? bytes_of_handle(handle) : NULL;
    return Py_NewRef(count + named == 2 ? arguments[1] : Py_None);
}

/* As find(), for a method whose one argument is the key. A miss raises KeyError. */
static hc_handle *find_argument(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_handle *handle = NULL;
    PyObject *key;

    if (PyArg_ParseTupleAndKeywords(arguments, keywords, "O", NAMES("key"), &key) &&
        find(cache, key, &handle) == -ENOENT)
        raise_missing(key);
    return handle;
}

PyObject *cache_view(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_handle *handle = find_argument(cache, arguments, keywords);

    return handle ? view_of_handle(handle) : NULL;
}

PyObject *cache_get_versioned(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    hc_handle *handle = find_argument(cache, arguments, keywords);
    unsigned long long version = hc_handle_version(handle);

    return handle ? Py_BuildValue("NK", bytes_of_handle(handle), version) : NULL;
}

PyObject *cache_ttl(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    PyObject *object;
    uint32_t seconds;
    hc_key key;

    if (!cache_is_open(cache) ||
        !PyArg_ParseTupleAndKeywords(arguments, keywords, "O", NAMES("key"), &object) ||
        !convert_key(object, &key))
        return NULL;

    int result = WAITING(cache, hc_get_ttl(cache->client, key.data, key.size, &seconds));

    if (result < 0)
        return result == -ENOENT ? raise_missing(object) : raise_error(result);
    return seconds == HC_NO_EXPIRY ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(seconds);
}

struct loading {
    PyObject *loader;
    uint32_t ttl;
    PyObject *value; /* what the loader returned */
};

static int store_loaded(const struct loading *loading, hc_load *load)
{
    Py_buffer value = {0};

    if (loading->value != Py_None && PyObject_GetBuffer(loading->value, &value, PyBUF_SIMPLE) < 0)
        return -ECANCELED;

    PyThreadState *thread = PyEval_SaveThread();
    int result = value.obj ? hc_load_value(load, value.buf, (size_t)value.len, loading->ttl)
                           : hc_load_absent(load, loading->ttl);

    PyEval_RestoreThread(thread);
    PyBuffer_Release(&value);
    return result;
}

/* It runs in the caller's thread, so an exception stays set for the caller. */
static int run_loader(void *context, const void *key, size_t key_size, hc_load *load)
{
    struct loading *loading = context;
    PyGILState_STATE state = PyGILState_Ensure();

    (void)key;
    (void)key_size;
    loading->value = PyObject_CallNoArgs(loading->loader);

    int result = loading->value ? store_loaded(loading, load) : -ECANCELED;

    PyGILState_Release(state);
    return result;
}

PyObject *cache_get_or_load(struct cache *cache, PyObject *arguments, PyObject *keywords)
{
    struct loading loading = {.ttl = cache->ttl};
    double wait = 0;
    hc_handle *handle;
    hc_key key;

    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O&O|O&d", NAMES("key", "loader", "ttl", "wait"),
                                     convert_key, &key, &loading.loader, convert_ttl, &loading.ttl, &wait) ||
        !cache_is_open(cache))
        return NULL;
    if (!(wait >= 0 && wait <= UINT_MAX / 1000))
        return PyErr_Format(PyExc_ValueError, "wait is 0 to %u seconds", UINT_MAX / 1000);

    int result =
        WAITING(cache, hc_get_or_load(cache->client, cache->pool, key.data, key.size,
                                      (unsigned)(wait * 1000 + 0.999), run_loader, &loading, &handle));
    PyObject *value = result == 0 ? bytes_of_handle(handle) : result == -ENODATA ? Py_NewRef(Py_None) : NULL;

    /* What could not be cached is still what the caller wanted. */
    if (result < 0 && !value && !PyErr_Occurred())
        value = !loading.value             ? raise_error(result)
                : loading.value == Py_None ? Py_NewRef(Py_None)
                                           : PyBytes_FromObject(loading.value);
    Py_XDECREF(loading.value);
    return value;
}
